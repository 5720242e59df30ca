//! Changes the bit depth of samples.

use venc_common::picture::{Component, Sample};

/// Takes samples from one depth to another, so that black, white and grey keep their meaning.
///
/// Limited range is shifted: white is 235 in 8 bits and 940 in 10. Full range is scaled, as H.273 defines it:
/// white is 255 and 1023, and chroma is scaled around its middle.
#[derive(Clone, Debug)]
pub struct DepthConverter {
    from: u32,
    to: u32,
    /// The result for each luma and each chroma value, where a shift does not do.
    tables: Option<[Vec<Sample>; 2]>,
}

impl DepthConverter {
    /// Both depths are 8 to 16 bits.
    pub fn new(from: u32, to: u32, full_range: bool) -> Self {
        let table = |zero: fn(u32) -> f64| {
            let gain = f64::from(peak(to)) / f64::from(peak(from));
            let scaled = |value| ((f64::from(value) - zero(from)) * gain + zero(to)).round() as Sample;
            (0..=peak(from)).map(|value| scaled(value).min(peak(to))).collect()
        };
        let tables = || [table(|_| 0.0), table(|depth| f64::from(1 << (depth - 1)))];
        Self { from, to, tables: (full_range && from != to).then(tables) }
    }

    /// Samples that are too large for their depth are clamped first.
    pub fn convert(&self, component: Component, samples: &mut [Sample]) {
        let (largest, samples) = (peak(self.from), samples.iter_mut());
        if let Some(tables) = &self.tables {
            let table = &tables[usize::from(!component.is_luma())];
            samples.for_each(|sample| *sample = table[usize::from(largest.min(*sample))]);
        } else if let Some(up) = self.to.checked_sub(self.from) {
            samples.for_each(|sample| *sample = largest.min(*sample) << up);
        } else {
            let (down, largest) = (self.from - self.to, peak(self.to));
            samples.for_each(|sample| *sample = largest.min(sample.saturating_add(1 << (down - 1)) >> down));
        }
    }

    /// Converts bytes, for a converter from 8 bits.
    pub fn convert_bytes(&self, component: Component, bytes: &[u8], samples: &mut [Sample]) {
        let (up, pairs) = (self.to - self.from, samples.iter_mut().zip(bytes));
        match &self.tables {
            Some(tables) => {
                let table = &tables[usize::from(!component.is_luma())];
                pairs.for_each(|(sample, &byte)| *sample = table[usize::from(byte)]);
            }
            None => pairs.for_each(|(sample, &byte)| *sample = Sample::from(byte) << up),
        }
    }
}

/// The largest sample of a depth.
pub(super) fn peak(depth: u32) -> Sample {
    Sample::MAX >> (Sample::BITS - depth)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn converted<const N: usize>(
        mut samples: [Sample; N],
        component: Component,
        [from, to]: [u32; 2],
        full_range: bool,
    ) -> [Sample; N] {
        DepthConverter::new(from, to, full_range).convert(component, &mut samples);
        samples
    }

    #[test]
    fn limited_range_is_shifted_with_rounding_and_clamping() {
        let limited = |samples, depths| converted(samples, Component::Y, depths, false);
        assert_eq!(limited([0, 1, 255, 300], [8, 10]), [0, 4, 1020, 1020]);
        assert_eq!(limited([1, 2, 1023, 65535], [10, 8]), [0, 1, 255, 255]);
        assert_eq!(limited([0, 1023, 1024, 65535], [10, 10]), [0, 1023, 1023, 1023]);
    }

    #[test]
    fn full_range_keeps_black_white_and_grey() {
        let luma = |samples, depths| converted(samples, Component::Y, depths, true);
        assert_eq!(luma([0, 128, 255, 300], [8, 10]), [0, 514, 1023, 1023]);
        assert_eq!(luma([2, 514, 1019, 1023], [10, 8]), [0, 128, 254, 255]);
        assert_eq!(luma([0, 256, 510, 511], [9, 10]), [0, 513, 1021, 1023]);
        assert_eq!(luma([0, 32768, 65470, 65535], [16, 10]), [0, 512, 1022, 1023]);
        let chroma = |samples, depths| converted(samples, Component::Cb, depths, true);
        assert_eq!(chroma([0, 1, 128, 255], [8, 10]), [0, 3, 512, 1021]);
        assert_eq!(chroma([0, 512, 1018, 1023], [10, 8]), [0, 128, 254, 255]);
    }

    #[test]
    fn eight_bits_come_back_from_ten() {
        let all: [Sample; 256] = std::array::from_fn(|value| value as Sample);
        for (component, full_range) in Component::ALL.into_iter().flat_map(|c| [(c, false), (c, true)]) {
            let deep = converted(all, component, [8, 10], full_range);
            assert_eq!(converted(deep, component, [10, 8], full_range), all);
        }
    }
}

//! Anti-aliased scaling of a rectangle of one frame into a rectangle of another.

mod simd;

use std::f64::consts::PI;
use std::ops::Range;

use fast_image_resize::images::{TypedCroppedImageMut, TypedImage, TypedImageRef};
use fast_image_resize::pixels::U16;
use fast_image_resize::{Filter, FilterType, ResizeAlg, ResizeOptions, Resizer};
use venc_common::cpu::Cpu;
use venc_common::geometry::Rect;
use venc_common::picture::{Component, Frame, Region, Sample};

use crate::config::{ChromaSiting, VideoFormat};

const LOBES: f64 = 3.0;

/// Lanczos, on a sine that gives the same bits on every processor.
fn lanczos(x: f64) -> f64 {
    let sinc = |x: f64| if x == 0.0 { 1.0 } else { libm::sin(PI * x) / (PI * x) };
    if x.abs() < LOBES { sinc(x) * sinc(x / LOBES) } else { 0.0 }
}

/// What the filter finds beyond the edges of the rectangle that it scales.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Surround {
    /// The rectangle's own edge, repeated: what lies beside it is another picture.
    Nothing,
    /// The rest of a frame whose left and right edges meet. The rectangle may wrap around them.
    Panorama,
}

/// The size of a scaler's window, and where in it the samples to scale lie.
struct Crop {
    window: [usize; 2],
    left: f64,
    top: f64,
    height: f64,
}

/// Scales with a three-lobed Lanczos filter, widened when shrinking. Keep one to reuse its buffers.
#[derive(Debug)]
pub struct Scaler {
    resizer: Resizer,
    peak: Sample,
    siting: ChromaSiting,
    /// The source rectangle with the margin that the filter reads.
    window: Vec<Sample>,
}

impl Scaler {
    /// For samples of that depth, with chroma on the left. The result never depends on `cpu`.
    pub fn new(cpu: Cpu, bit_depth: u32) -> Self {
        Self {
            resizer: simd::resizer(cpu),
            peak: ((1u32 << bit_depth.min(16)) - 1) as Sample,
            siting: ChromaSiting::Left,
            window: Vec::new(),
        }
    }

    /// For the depth and the chroma siting of such video.
    pub(crate) fn for_format(cpu: Cpu, format: &VideoFormat) -> Self {
        Self { siting: format.chroma_siting, ..Self::new(cpu, format.bit_depth) }
    }

    /// Fills `to` of `target` with `from` of `source`; a copy if their sizes are equal. Both are in
    /// luma samples, and even.
    ///
    /// # Panics
    /// If a rectangle is empty or leaves its frame.
    pub fn scale(&mut self, source: &Frame, from: Rect, surround: Surround, target: &mut Frame, to: Rect) {
        let whole = Rect::new(0, 0, source.width(), source.height());
        let all = Rect::new(0, 0, target.width(), target.height());
        assert!(to.intersection(all) == to, "a rectangle to scale into leaves its frame");
        self.scale_in_view((source, whole), from, surround, (target, all), to);
    }

    /// The same, where the filter sees only `view` of the source: one eye's, in which `from` starts. `target`
    /// holds only the rows of `band`, and the rest of `to` is left out.
    pub(crate) fn scale_in_view(
        &mut self,
        (source, view): (&Frame, Rect),
        from: Rect,
        surround: Surround,
        (target, band): (&mut Frame, Rect),
        to: Rect,
    ) {
        for component in Component::ALL {
            let [view, from, band, to] =
                [view, from, band, to].map(|rect| rect.scaled_down(component.subsampling()));
            assert!(from.area() > 0 && to.area() > 0, "a rectangle to scale is empty");
            let (plane, from) = match surround {
                Surround::Nothing => (source.plane(component).sub(from), Rect { x: 0, y: 0, ..from }),
                Surround::Panorama => (
                    source.plane(component).sub(view),
                    Rect { x: from.x - view.x, y: from.y - view.y, ..from },
                ),
            };
            let part = to.intersection(band);
            let (rows, place) = (part.y - to.y..part.bottom() - to.y, part.relative_to(band));
            if (from.width, from.height) == (to.width, to.height) {
                for (y, row) in
                    (from.y + rows.start..).zip(target.plane_mut(component).into_sub(place).rows_mut())
                {
                    read_row(plane.row(y), from.x as isize, surround, row);
                }
            } else {
                let window = self.fill_window(plane, from, to, rows, surround);
                self.resize(window, [from, to], target, component, place);
            }
        }
    }

    /// Copies in the part of `from` that gives these `rows` of `to`, with the margins that the filter reads.
    fn fill_window(
        &mut self,
        plane: Region<'_>,
        from: Rect,
        to: Rect,
        rows: Range<usize>,
        surround: Surround,
    ) -> Crop {
        let margin = |from: usize, to: usize| (LOBES as usize + 1) * from.div_ceil(to);
        let (left, above) = (margin(from.width, to.width), margin(from.height, to.height));
        let (first, end) =
            (rows.start * from.height / to.height, (rows.end * from.height).div_ceil(to.height));
        let size = [from.width + 2 * left, end - first + 2 * above];
        self.window.resize(size[0] * size[1], 0);
        for (y, row) in (from.y + first..).zip(self.window.chunks_exact_mut(size[0])) {
            let source = plane.row(y.saturating_sub(above).min(plane.height() - 1));
            read_row(source, from.x as isize - left as isize, surround, row);
        }
        let in_source = |rows: usize| (rows * from.height) as f64 / to.height as f64;
        let top = above as f64 + (in_source(rows.start) - first as f64);
        Crop { window: size, left: left as f64, top, height: in_source(rows.len()) }
    }

    /// Fills `place`, which is some rows of `to`.
    fn resize(
        &mut self,
        crop: Crop,
        [from, to]: [Rect; 2],
        target: &mut Frame,
        component: Component,
        place: Rect,
    ) {
        // Chroma that sits on a luma sample is a quarter of its own step off centre, at both sizes.
        let is_centred = if component.is_luma() { [true; 2] } else { self.siting.is_centred() };
        let shift = |axis: usize, from: usize, to: usize| {
            if is_centred[axis] { 0.0 } else { (1.0 - from as f64 / to as f64) / 4.0 }
        };
        let left = crop.left + shift(0, from.width, to.width);
        let top = crop.top + shift(1, from.height, to.height);
        let filter = Filter::new("Lanczos", lanczos, LOBES).expect("the support is positive");
        let options = ResizeOptions::new()
            .resize_alg(ResizeAlg::Convolution(FilterType::Custom(filter)))
            .crop(left, top, from.width as f64, crop.height);
        let [width, height] = crop.window;
        let window = TypedImageRef::<U16>::from_buffer(
            width as u32,
            height as u32,
            bytemuck::cast_slice(&self.window),
        )
        .expect("the window has this size");
        let (width, height) = (target.plane(component).width(), target.plane(component).height());
        let bytes = bytemuck::cast_slice_mut(target.samples_mut(component));
        let plane = TypedImage::<U16>::from_buffer(width as u32, height as u32, bytes)
            .expect("the plane has this size");
        let mut part = TypedCroppedImageMut::new(
            plane,
            place.x as u32,
            place.y as u32,
            place.width as u32,
            place.height as u32,
        )
        .expect("a rectangle to scale into leaves its frame");
        self.resizer.resize_typed(&window, &mut part, &options).expect("the crop lies in the window");
        for row in target.plane_mut(component).into_sub(place).rows_mut() {
            row.iter_mut().for_each(|sample| *sample = self.peak.min(*sample));
        }
    }
}

/// Fills `out` from column `start` of `row`, which it may overrun on both sides.
fn read_row(row: &[Sample], mut start: isize, surround: Surround, mut out: &mut [Sample]) {
    let width = row.len() as isize;
    while !out.is_empty() {
        let (x, count) = match surround {
            Surround::Nothing if !(0..width).contains(&start) => (start.clamp(0, width - 1), 1),
            _ => (start.rem_euclid(width), width - start.rem_euclid(width)),
        };
        let run;
        (run, out) = out.split_at_mut(out.len().min(count as usize));
        run.copy_from_slice(&row[x as usize..][..run.len()]);
        start += count;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// `paint` gets each sample's place in luma samples.
    fn painted(width: usize, height: usize, mut paint: impl FnMut(f64, f64) -> f64) -> Frame {
        let mut frame = Frame::new(width, height);
        for component in Component::ALL {
            let step = f64::from(1 << component.subsampling());
            for (y, row) in frame.plane_mut(component).rows_mut().enumerate() {
                for (x, sample) in row.iter_mut().enumerate() {
                    *sample = paint(x as f64 * step + 0.5, (y as f64 + 0.5) * step).round() as Sample;
                }
            }
        }
        frame
    }

    fn scaled(
        cpu: Cpu,
        source: &Frame,
        from: Rect,
        surround: Surround,
        [width, height]: [usize; 2],
    ) -> Frame {
        let mut target = Frame::new(width, height);
        Scaler::new(cpu, 10).scale(source, from, surround, &mut target, Rect::new(0, 0, width, height));
        target
    }

    venc_common::test_each_simd!(every_instruction_set_gives_the_same_samples_in_range);
    fn every_instruction_set_gives_the_same_samples_in_range(cpu: Cpu) {
        let mut state = 1u32;
        for levels in [2, 1024] {
            let noise = painted(202, 130, |_, _| {
                state = state.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
                f64::from((state >> 16) % levels * (1023 / (levels - 1)))
            });
            for size in [[96, 60], [2, 2], [34, 120], [192, 18], [250, 302], [128, 80], [62, 38]] {
                let run = |cpu| scaled(cpu, &noise, Rect::new(6, 4, 192, 120), Surround::Nothing, size);
                let scalar = run(Cpu::Scalar);
                assert!(run(cpu) == scalar, "{size:?}");
                assert!(
                    Component::ALL.iter().all(|&c| scalar.samples(c).iter().all(|&sample| sample < 1024))
                );
            }
        }
    }

    #[test]
    fn luma_and_chroma_keep_their_places_across_the_seam() {
        let wave = |x: f64, y: f64| 400.0 + 300.0 * (x * PI / 64.0).sin() + 2.0 * y;
        let (source, from) = (painted(128, 128, wave), Rect::new(96, 32, 64, 64));
        for size in [16, 32, 48, 64, 128] {
            let step = 64.0 / size as f64;
            let expected = painted(size, size, |x, y| wave(96.0 + x * step, 32.0 + y * step));
            let result = scaled(Cpu::detect(), &source, from, Surround::Panorama, [size; 2]);
            for component in Component::ALL {
                let pairs = result.samples(component).iter().zip(expected.samples(component));
                assert!(pairs.clone().all(|(a, &b)| a.abs_diff(b) <= 2), "{size} {component:?}");
            }
        }
    }

    #[test]
    fn detail_too_fine_for_the_smaller_size_is_removed() {
        let stripes = painted(120, 16, |x, _| 512.0 + 400.0 * (x * PI * 0.8).sin());
        let half = scaled(Cpu::detect(), &stripes, Rect::new(0, 0, 120, 16), Surround::Panorama, [60, 8]);
        assert!(half.samples(Component::Y).iter().all(|sample| sample.abs_diff(512) < 8));
    }

    #[test]
    fn an_isolated_rectangle_takes_nothing_from_beside_it() {
        let inner = Rect::new(16, 16, 32, 32);
        let source =
            painted(64, 64, |x, y| if inner.contains(x as usize, y as usize) { 100.0 } else { 900.0 });
        assert_eq!(
            scaled(Cpu::detect(), &source, inner, Surround::Nothing, [50, 20]),
            painted(50, 20, |_, _| 100.0)
        );
    }

    #[test]
    fn chroma_keeps_its_siting() {
        use ChromaSiting::{Centre, Left, TopLeft};
        for (siting, left, top) in [(Left, 0.5, 1.0), (Centre, 1.0, 1.0), (TopLeft, 0.5, 0.5)] {
            let ramp = |x: usize, y: usize, step: f64| {
                (3.0 * (2.0 * x as f64 + left) + 4.0 * (2.0 * y as f64 + top)) * step
            };
            let (mut source, mut small) = (Frame::new(128, 128), Frame::new(32, 32));
            for (sample, (x, y)) in
                source.samples_mut(Component::Cb).iter_mut().zip(Rect::new(0, 0, 64, 64).points())
            {
                *sample = ramp(x, y, 1.0).round() as Sample;
            }
            let [from, to] = [128, 32].map(|side| Rect::new(0, 0, side, side));
            let mut scaler = Scaler { siting, ..Scaler::new(Cpu::detect(), 10) };
            scaler.scale(&source, from, Surround::Nothing, &mut small, to);
            for (x, y) in Rect::new(4, 4, 8, 8).points() {
                let error = f64::from(small.plane(Component::Cb).at(x, y)) - ramp(x, y, 4.0);
                assert!(error.abs() <= 1.5, "{siting:?} at {x},{y}: {error}");
            }
        }
    }
}

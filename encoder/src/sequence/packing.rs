//! Region-wise packing: moves and scales regions between a source picture and the packed picture that is coded.

use std::ops::Range;

use venc_common::geometry::Rect;
use venc_common::picture::{Component, Frame};
use venc_common::syntax::{PackedRegion, RegionWisePacking};

use super::{Scaler, Surround};
use crate::config::{Stereo, VideoFormat};

/// Where one region lies in the source and in the packed picture, in even luma samples.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Placement {
    /// It may wrap around the right edge of a panorama: in stereo, of its own eye's.
    pub source: Rect,
    pub packed: Rect,
}

impl Placement {
    /// Its part in one view of a source of that width, if it has one that is large enough to be packed.
    fn part_in(self, view: Rect, source_width: usize) -> Option<Self> {
        let Self { source: whole, packed } = self;
        // What wraps around the right edge stays with the view on the right.
        let overhang = if view.right() == source_width { whole.width } else { 0 };
        let source = whole.intersection(Rect { width: view.width + overhang, ..view });
        if source.area() == 0 {
            return None;
        }
        let edge = |offset: usize, from: usize, to: usize| (offset * to / from).div_ceil(2) * 2;
        let [x, right] = [source.x, source.right()].map(|x| edge(x - whole.x, whole.width, packed.width));
        let [y, bottom] = [source.y, source.bottom()].map(|y| edge(y - whole.y, whole.height, packed.height));
        let packed = Rect::new(packed.x + x, packed.y + y, right - x, bottom - y);
        (packed.area() > 0).then_some(Self { source, packed })
    }
}

/// Whether a rectangle of luma samples splits no chroma sample.
pub fn is_on_chroma_grid(rect: Rect) -> bool {
    rect.scaled_down(1).scaled_up(1) == rect
}

/// Which regions of the source a packed picture holds, and where.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Packing {
    pub source_size: [usize; 2],
    pub packed_size: [usize; 2],
    pub regions: Vec<Placement>,
}

impl Packing {
    /// What shows where there is no region.
    pub fn black([width, height]: [usize; 2], format: &VideoFormat) -> Frame {
        let mut frame = Frame::new(width, height);
        let luma = if format.full_range { 0 } else { 16 };
        for (component, level) in Component::ALL.into_iter().zip([luma, 128, 128]) {
            frame.samples_mut(component).fill(level << (format.bit_depth - 8));
        }
        frame
    }

    /// Cuts each region that shows both eyes in two. Packing and unpacking stereo video need that.
    pub fn split_by_eye(&mut self, stereo: Stereo) {
        let size = self.source_size;
        let parts =
            |&region: &Placement| stereo.views(size).filter_map(move |view| region.part_in(view, size[0]));
        self.regions = self.regions.iter().flat_map(parts).collect();
    }

    /// The packed picture. `format` gives the depth and range of `source`.
    pub fn pack(
        &self,
        source: &Frame,
        surround: Surround,
        stereo: Stereo,
        format: &VideoFormat,
        scaler: &mut Scaler,
    ) -> Frame {
        self.pack_rows((source, surround, stereo), 0..self.packed_size[1], format, scaler)
    }

    /// Some even rows of the packed picture.
    pub fn pack_rows(
        &self,
        (source, surround, stereo): (&Frame, Surround, Stereo),
        rows: Range<usize>,
        format: &VideoFormat,
        scaler: &mut Scaler,
    ) -> Frame {
        let band = Rect::new(0, rows.start, self.packed_size[0], rows.len());
        let mut packed = Self::black([band.width, band.height], format);
        for region in self.regions.iter().filter(|region| region.packed.intersection(band).area() > 0) {
            let view = stereo.view_at(self.source_size, region.source.x, region.source.y);
            scaler.scale_in_view((source, view), region.source, surround, (&mut packed, band), region.packed);
        }
        packed
    }

    /// The source again, as far as `packed` holds it. Where regions overlap, the sharpest shows.
    pub fn unpack(&self, packed: &Frame, stereo: Stereo, format: &VideoFormat, scaler: &mut Scaler) -> Frame {
        let mut source = Self::black(self.source_size, format);
        let mut regions = self.regions.clone();
        regions.sort_by(|a, b| (a.packed.area() * b.source.area()).cmp(&(b.packed.area() * a.source.area())));
        for Placement { source: to, packed: from } in regions {
            let view = stereo.view_at(self.source_size, to.x, to.y);
            let before_seam = view.right() - to.x;
            if to.width <= before_seam {
                scaler.scale(packed, from, Surround::Nothing, &mut source, to);
                continue;
            }
            let mut whole = Frame::new(to.width, to.height);
            scaler.scale(packed, from, Surround::Nothing, &mut whole, Rect { x: 0, y: 0, ..to });
            let after_seam = view.width.min(to.width - before_seam);
            for (from, x, width) in [(0, to.x, before_seam), (before_seam, view.x, after_seam)] {
                let from = Rect::new(from, 0, width, to.height);
                scaler.scale(&whole, from, Surround::Nothing, &mut source, Rect { x, width, ..to });
            }
        }
        source
    }

    /// The SEI message that describes it until further notice.
    pub fn message(&self) -> RegionWisePacking {
        let region = |region: &Placement| PackedRegion {
            projected: region.source,
            packed: region.packed,
            ..PackedRegion::default()
        };
        RegionWisePacking {
            persistence: true,
            proj_picture_width: self.source_size[0],
            proj_picture_height: self.source_size[1],
            packed_picture_width: self.packed_size[0],
            packed_picture_height: self.packed_size[1],
            regions: self.regions.iter().map(region).collect(),
            ..RegionWisePacking::default()
        }
    }
}

#[cfg(test)]
mod tests {
    use venc_common::cpu::Cpu;

    use super::*;
    use crate::config::Ratio;

    /// A frame in which each eye has a level of its own.
    fn two_levels(size: [usize; 2], stereo: Stereo) -> Frame {
        let mut frame = Frame::new(size[0], size[1]);
        for (view, level) in stereo.views(size).zip([100, 900]) {
            for component in Component::ALL {
                frame.plane_mut(component).into_sub(view.scaled_down(component.subsampling())).fill(level);
            }
        }
        frame
    }

    #[test]
    fn nothing_of_one_eye_reaches_the_other() {
        let format = VideoFormat::new(96, 64, 10, Ratio::new(1, 1));
        let scaler = &mut Scaler::for_format(Cpu::detect(), &format);
        let both = Placement { source: Rect::new(0, 0, 96, 64), packed: Rect::new(0, 0, 48, 24) };
        for stereo in [Stereo::TopBottom, Stereo::LeftRight] {
            let mut packing = Packing { source_size: [96, 64], packed_size: [48, 24], regions: vec![both] };
            packing.split_by_eye(stereo);
            for surround in [Surround::Nothing, Surround::Panorama] {
                let packed = packing.pack(&two_levels([96, 64], stereo), surround, stereo, &format, scaler);
                assert!(packed == two_levels([48, 24], stereo), "{stereo:?} {surround:?}");
                assert!(packing.unpack(&packed, stereo, &format, scaler) == two_levels([96, 64], stereo));
            }
        }
    }

    #[test]
    fn bands_are_the_rows_of_the_whole_picture() {
        let (format, mut source) = (VideoFormat::new(96, 64, 10, Ratio::new(1, 1)), Frame::new(96, 64));
        let mut rng = fastrand::Rng::with_seed(1);
        Component::ALL
            .into_iter()
            .for_each(|component| source.samples_mut(component).fill_with(|| rng.u16(..1024)));
        let regions = [[0, 2, 40, 22], [40, 0, 96, 64], [136, 4, 16, 90]].map(|[x, y, width, height]| {
            Placement { source: Rect::new(0, 0, 96, 64), packed: Rect::new(x, y, width, height) }
        });
        let packing = Packing { source_size: [96, 64], packed_size: [152, 96], regions: regions.into() };
        let (input, scaler) =
            ((&source, Surround::Panorama, Stereo::Mono), &mut Scaler::for_format(Cpu::detect(), &format));
        let whole = packing.pack_rows(input, 0..96, &format, scaler);
        let bands = [0..10, 10..48, 48..96].map(|rows| packing.pack_rows(input, rows, &format, scaler));
        for component in Component::ALL {
            let joined = bands.each_ref().map(|band| band.samples(component)).concat();
            assert!(
                joined.iter().zip(whole.samples(component)).all(|(a, b)| a.abs_diff(*b) <= 1),
                "{component:?}"
            );
        }
    }

    #[test]
    fn a_region_wraps_within_its_eye() {
        let (format, stereo) = (VideoFormat::new(96, 64, 10, Ratio::new(1, 1)), Stereo::LeftRight);
        let scaler = &mut Scaler::for_format(Cpu::detect(), &format);
        let behind = Placement { source: Rect::new(80, 0, 32, 64), packed: Rect::new(0, 0, 16, 32) };
        let mut packing = Packing { source_size: [96, 64], packed_size: [16, 32], regions: vec![behind] };
        packing.split_by_eye(stereo);
        let packed = packing.pack(&two_levels([96, 64], stereo), Surround::Panorama, stereo, &format, scaler);
        assert_eq!(packed.samples(Component::Y), [900; 16 * 32]);
        let unpacked = packing.unpack(&packed, stereo, &format, scaler);
        assert_eq!([0, 48, 70, 95].map(|x| unpacked.plane(Component::Y).at(x, 0)), [64, 900, 64, 900]);
    }
}

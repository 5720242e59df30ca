//! Moves regions between a source picture and the packed picture that is coded.

use venc_common::geometry::Rect;
use venc_common::picture::{Component, Frame};
use venc_common::syntax::{PackedRegion, RegionWisePacking};

use super::{Scaler, Surround};
use crate::VideoFormat;

/// One region's two places, in even luma samples.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Placement {
    /// It may wrap around the right edge of a panorama.
    pub source: Rect,
    pub packed: Rect,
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
    /// The packed picture. `format` gives the depth and range of `source`.
    pub fn pack(
        &self,
        source: &Frame,
        surround: Surround,
        format: &VideoFormat,
        scaler: &mut Scaler,
    ) -> Frame {
        let mut packed = black(self.packed_size, format);
        for region in &self.regions {
            scaler.scale(source, region.source, surround, &mut packed, region.packed);
        }
        packed
    }

    /// The source again, as far as `packed` holds it. Where regions overlap, the sharpest shows.
    pub fn unpack(&self, packed: &Frame, format: &VideoFormat, scaler: &mut Scaler) -> Frame {
        let mut source = black(self.source_size, format);
        let mut regions = self.regions.clone();
        regions.sort_by(|a, b| (a.packed.area() * b.source.area()).cmp(&(b.packed.area() * a.source.area())));
        for Placement { source: to, packed: from } in regions {
            let before_seam = source.width() - to.x;
            if to.width <= before_seam {
                scaler.scale(packed, from, Surround::Nothing, &mut source, to);
                continue;
            }
            let mut whole = Frame::new(to.width, to.height);
            scaler.scale(packed, from, Surround::Nothing, &mut whole, Rect { x: 0, y: 0, ..to });
            for (from, x, width) in [(0, to.x, before_seam), (before_seam, 0, to.width - before_seam)] {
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

fn black([width, height]: [usize; 2], format: &VideoFormat) -> Frame {
    let mut frame = Frame::new(width, height);
    let luma = if format.full_range { 0 } else { 16 };
    for (component, level) in Component::ALL.into_iter().zip([luma, 128, 128]) {
        frame.samples_mut(component).fill(level << (format.bit_depth - 8));
    }
    frame
}

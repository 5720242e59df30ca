//! Where the two views of stereo video lie in the coded picture.

use std::collections::BTreeSet;

use venc_common::geometry::Rect;

use super::{Result, limits};
use crate::config::{Projection, Stereo};
use crate::sequence::{Placement, Tiling};

impl Tiling {
    /// Cuts each region that shows both eyes in two, so that each is scaled by itself.
    pub(super) fn for_eyes(mut self, stereo: Stereo) -> Result<Self> {
        if let Some(packing) = &mut self.packing {
            packing.split_by_eye(stereo);
            if self.projection == Projection::Equirect {
                limits::REGIONS.check(packing.regions.len())?;
            }
        }
        Ok(self)
    }

    /// Cuts the coded `picture` into rectangles that each show one eye only. `size` is that of the frames
    /// before padding.
    pub fn eye_areas(&self, stereo: Stereo, size: [usize; 2], picture: Rect) -> Vec<Rect> {
        let places: Vec<(Rect, Rect)> = match &self.packing {
            None => stereo.views(size).map(|view| (view, view)).collect(),
            Some(packing) => {
                let view = |source: Rect| stereo.view_at(packing.source_size, source.x, source.y);
                packing.regions.iter().map(|&Placement { source, packed }| (view(source), packed)).collect()
            }
        };
        let [mut columns, mut rows] = [picture.width, picture.height].map(|end| BTreeSet::from([0, end]));
        for (own, a) in &places {
            for (_, b) in places.iter().filter(|(other, _)| other != own) {
                columns.extend((a.right() == b.x && a.y < b.bottom() && b.y < a.bottom()).then_some(b.x));
                rows.extend((a.bottom() == b.y && a.x < b.right() && b.x < a.right()).then_some(b.y));
            }
        }
        let [columns, rows] = [columns, rows].map(Vec::from_iter);
        let area = |x: &[usize], y: &[usize]| Rect::new(x[0], y[0], x[1] - x[0], y[1] - y[0]);
        rows.windows(2).flat_map(|y| columns.windows(2).map(move |x| area(x, y))).collect()
    }
}

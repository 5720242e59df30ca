//! Signals a [`Tiling`] in the SPS, the PPS, the picture header and SEI messages.

use venc_common::geometry::Subpicture;
use venc_common::syntax::{Equirectangular, Pps, SeiMessage, Sps, SyntaxError, VirtualBoundaries};

use crate::config::Projection;
use crate::sequence::{Refresh, Sweep, Tiling};

impl Tiling {
    /// Adds the subpictures and virtual boundaries to an SPS that has its sizes.
    pub fn describe_sequence(&self, sps: &mut Sps) {
        let subpictures = (0..).zip(&self.subpictures).map(|(id, &rect)| Subpicture::independent(rect, id));
        sps.set_subpictures(&subpictures.collect::<Vec<_>>());
        sps.virtual_boundaries =
            signalled(self.filters.lines.clone()).filter(|_| !self.has_moving_boundary());
        sps.virtual_boundaries_enabled = self.has_moving_boundary() || sps.virtual_boundaries.is_some();
    }

    pub fn describe_picture(&self, sps: &Sps, pps: &mut Pps) -> Result<(), SyntaxError> {
        pps.loop_filter_across_tiles_enabled = self.filters.cross_tiles;
        pps.loop_filter_across_slices_enabled = self.filters.cross_slices;
        let sizes = |edges: &[usize]| edges.windows(2).map(|pair| pair[1] - pair[0]).collect::<Vec<_>>();
        pps.set_layout(sps, &sizes(&self.grid.columns), &sizes(&self.grid.rows), &self.slices)
    }

    /// The vertical and the horizontal lines that no filter crosses in a picture, in luma samples.
    pub fn virtual_boundaries(&self, refresh: Refresh) -> [Vec<usize>; 2] {
        let mut lines = self.filters.lines.clone();
        for (lines, sweep) in lines.iter_mut().zip([Sweep::Columns, Sweep::Rows]) {
            lines.extend(refresh.boundary(sweep));
            lines.sort_unstable();
            lines.dedup();
        }
        lines
    }

    /// Those of them that go in the picture header.
    pub fn picture_boundaries(&self, refresh: Refresh) -> Option<VirtualBoundaries> {
        signalled(self.virtual_boundaries(refresh)).filter(|_| self.has_moving_boundary())
    }

    /// Whether the picture's left and right edges meet, with nothing cut out between them.
    pub fn is_whole_panorama(&self) -> bool {
        self.projection != Projection::Flat && self.packing.is_none() && self.subpictures.is_empty()
    }

    /// The projection and packing SEI for each random access point. The standard defines packing only for panoramas.
    pub fn messages(&self) -> Vec<SeiMessage> {
        if self.projection == Projection::Flat {
            return Vec::new();
        }
        let projection = Equirectangular { persistence: true, ..Equirectangular::default() };
        let packing = self.packing.as_ref().map(|packing| SeiMessage::RegionWisePacking(packing.message()));
        [SeiMessage::Equirectangular(projection)].into_iter().chain(packing).collect()
    }

    fn has_moving_boundary(&self) -> bool {
        self.direction.is_some() && self.subpictures.is_empty()
    }
}

fn signalled(lines: [Vec<usize>; 2]) -> Option<VirtualBoundaries> {
    let [pos_x_minus1, pos_y_minus1] = lines.map(|lines| lines.iter().map(|&at| at as u32 / 8 - 1).collect());
    Some(VirtualBoundaries { pos_x_minus1, pos_y_minus1 })
        .filter(|lines| *lines != VirtualBoundaries::default())
}

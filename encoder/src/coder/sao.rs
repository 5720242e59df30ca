//! Sample adaptive offset, which follows the deblocking of each row in the same samples.

use std::sync::OnceLock;

use venc_common::cabac::BinWriter;
use venc_common::filter::DEBLOCK_REACH;
use venc_common::filter::alf::Piece;
use venc_common::filter::sao::{CtuOffsets, write_offsets};
use venc_common::geometry::Rect;
use venc_common::picture::{Component, Region, RegionMut, Sample};

use super::{PictureCoder, fill, filled};
use crate::sao::{Errors, choose};

/// The luma rows at the foot of a CTU row that wait for the next: those that deblocking may still
/// read or change, and one chroma row that sees them.
pub const LAG: usize = DEBLOCK_REACH + 2;

pub struct OffsetRow {
    ctus: Vec<CtuOffsets>,
    /// The last line of each component that this row corrected, as it was before.
    last_lines: [Vec<Sample>; 3],
}

/// One component's rows before correction, from the line above a band.
struct Strip {
    samples: Vec<Sample>,
    /// The place of those rows in the component's plane.
    rect: Rect,
}

impl Strip {
    fn region(&self) -> Region<'_> {
        Region::packed(&self.samples, self.rect.width, self.rect.height)
    }

    /// The part of a luma rectangle of the picture that lies in the strip, measured from its corner.
    fn locate(&self, rect: Rect, component: Component) -> Rect {
        let part = rect.scaled_down(component.subsampling()).intersection(self.rect);
        Rect { y: part.y.saturating_sub(self.rect.y), ..part }
    }
}

impl PictureCoder {
    /// Decides the offsets of CTU row `y`, and applies all that can be to `band`, whose rows start
    /// at luma row `top` and end with that CTU row. Those from `end` on are left as they are.
    pub(super) fn offset_row(
        &self,
        rows: &[OnceLock<OffsetRow>],
        y: usize,
        band: &mut [RegionMut; 3],
        [top, end]: [usize; 2],
    ) {
        let stream = &*self.stream;
        let above = y.checked_sub(1).map(|y| filled(&rows[y]));
        let strips = Component::ALL.map(|component| {
            let plane = band[component.index()].as_region();
            let mut samples = Vec::with_capacity(plane.width() * (plane.height() + 1));
            samples.extend(above.iter().flat_map(|row| &row.last_lines[component.index()]));
            plane.rows().for_each(|row| samples.extend_from_slice(row));
            let extra = usize::from(above.is_some());
            let rect =
                Rect::new(0, (top >> component.subsampling()) - extra, plane.width(), plane.height() + extra);
            Strip { samples, rect }
        });
        let ready = Rect::new(0, top, stream.settings.picture.width, end - top);
        let mut ctus: Vec<CtuOffsets> = Vec::new();
        for x in 0..stream.partition().width_in_ctus {
            let [left, _, up, _] = stream.neighbours(x, y);
            let neighbours = [left.map(|_| ctus[x - 1]), up.and(above).map(|row| row.ctus[x])];
            ctus.push(choose(&self.offset_errors(x, y, ready, &strips), neighbours));
        }
        let boundaries = self.virtual_boundaries();
        let earlier = above.into_iter().map(|row| (y - 1, &row.ctus));
        for (y, row) in earlier.chain([(y, &ctus)]) {
            for (x, offsets) in row.iter().enumerate().filter(|(_, offsets)| **offsets != [None; 3]) {
                for piece in self.pieces(x, y, &boundaries) {
                    self.offset_piece(
                        Piece { rect: piece.rect.intersection(ready), ..piece },
                        offsets,
                        &strips,
                        band,
                    );
                }
            }
        }
        let last_lines = Component::ALL.map(|component| {
            let strip = &strips[component.index()];
            strip.region().row(strip.locate(ready, component).bottom() - 1).to_vec()
        });
        fill(&rows[y], OffsetRow { ctus, last_lines });
    }

    fn offset_errors(&self, x: usize, y: usize, ready: Rect, strips: &[Strip; 3]) -> [Errors; 3] {
        let (stream, lambda) = (&*self.stream, self.lambda(x, y));
        let rects = [stream.ctu_rect(x, y).intersection(ready), stream.filter_surroundings(x, y)];
        Component::ALL.map(|component| {
            let strip = &strips[component.index()];
            let [rect, readable] = rects.map(|rect| strip.locate(rect, component));
            let source = self.source.frame().plane(component).sub(strip.rect);
            let weight = lambda.weight(component) / lambda.squared;
            Errors::new(strip.region(), source, rect, readable, weight, stream.settings.bit_depth)
        })
    }

    fn offset_piece(
        &self,
        piece: Piece,
        offsets: &CtuOffsets,
        strips: &[Strip; 3],
        band: &mut [RegionMut; 3],
    ) {
        for component in Component::ALL.into_iter().filter(|_| piece.rect.area() > 0) {
            let (strip, target) = (&strips[component.index()], &mut band[component.index()]);
            let Some(offsets) = offsets[component.index()] else { continue };
            let [rect, readable] = [piece.rect, piece.readable].map(|rect| strip.locate(rect, component));
            let place = Rect { y: rect.y - (strip.rect.height - target.height()), ..rect };
            offsets.apply(
                strip.region(),
                rect,
                readable,
                self.stream.settings.bit_depth,
                target.sub_mut(place),
            );
        }
    }

    /// Whether any CTU has offsets in luma, and in chroma.
    pub(super) fn offsets_used(&self) -> [bool; 2] {
        let ctus = || self.offsets.iter().flatten().flat_map(|row| &filled(row).ctus);
        [0, 1].map(|index| ctus().any(|ctu| ctu[index].is_some()))
    }

    pub(super) fn write_sao(&self, writer: &mut impl BinWriter, used: [bool; 2], x: usize, y: usize) {
        let Some(rows) = self.offsets.as_ref().filter(|_| used != [false; 2]) else { return };
        let at = |(x, y): (usize, usize)| &filled(&rows[y]).ctus[x];
        let [left, _, above, _] = self.stream.neighbours(x, y);
        write_offsets(
            writer,
            at((x, y)),
            [left.map(at), above.map(at)],
            used,
            self.stream.settings.bit_depth,
        );
    }
}

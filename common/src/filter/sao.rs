//! Sample adaptive offset (SAO): small corrections that depend on a sample's value or on the edge through it.

use crate::cabac::{BinWriter, Element};
use crate::geometry::Rect;
use crate::picture::{PlanePart, RegionMut, Sample};

/// The range of samples is cut into this many bands.
pub const BANDS: usize = 32;

/// The SAO type, which says how samples are classified.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sorting {
    /// Band offset: four consecutive bands, starting at this `sao_band_position`.
    Bands(u8),
    /// Edge offset, with this `SaoEoClass`: horizontal, vertical or one of the diagonals. See [`edge_shape`].
    Edges(u8),
}

/// What is added to one component of a CTU.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Offsets {
    /// Cb and Cr share the type and the edge class, but each has its own band position.
    pub sorting: Sorting,
    /// By band, or by [`EDGE_SHAPES`], where the first two are not negative and the others not positive.
    pub values: [i8; 4],
}

/// The offsets of Y, Cb and Cr. Both chroma components have some or neither has.
pub type CtuOffsets = [Option<Offsets>; 3];

/// The values of [`edge_shape`] that get an offset: local minimum, concave corner, convex corner, local
/// maximum.
pub const EDGE_SHAPES: [i16; 4] = [-2, -1, 1, 2];

/// The number of its two neighbours that a sample is above, minus the number that it is below.
#[inline(always)]
pub fn edge_shape(sample: Sample, [a, b]: [Sample; 2]) -> i16 {
    let sign =
        |other: Sample| i16::from(sample as i16 > other as i16) - i16::from((sample as i16) < other as i16);
    sign(a) + sign(b)
}

/// The largest offset either way.
pub fn largest_offset(bit_depth: u32) -> i8 {
    (1 << (bit_depth - 5)) - 1
}

/// The part of `rect` whose two neighbours in an edge class are both `readable`, and the rectangles of those
/// neighbours.
pub fn with_neighbours(rect: Rect, readable: Rect, class: u8) -> Option<[Rect; 3]> {
    let (across, down) = (usize::from(class != 1), usize::from(class != 0));
    let (width, height) = (readable.width.checked_sub(2 * across)?, readable.height.checked_sub(2 * down)?);
    let own = rect.intersection(Rect::new(readable.x + across, readable.y + down, width, height));
    if own.area() == 0 {
        return None;
    }
    let (left, right) = (own.x - across, own.x + across);
    let (upper, lower) = if class == 3 { (right, left) } else { (left, right) };
    Some([own, Rect { x: upper, y: own.y - down, ..own }, Rect { x: lower, y: own.y + down, ..own }])
}

impl Offsets {
    /// CTB modification process.
    ///
    /// Adds the offsets to `target`, which is a copy of `rect` of `plane`. It reads only within `readable`.
    pub fn apply(&self, plane: PlanePart, rect: Rect, readable: Rect, bit_depth: u32, mut target: RegionMut) {
        let values = self.values.map(i16::from);
        let corrected = |sample: Sample, key: i16, keys: [i16; 4]| {
            let offset = (0..4).fold(0, |offset, i| offset | if key == keys[i] { values[i] } else { 0 });
            (sample as i16 + offset).max(0).min((1 << bit_depth) - 1) as Sample
        };
        match self.sorting {
            Sorting::Bands(first) => {
                let bands = [0, 1, 2, 3].map(|i| i16::from(first + i) % BANDS as i16);
                for row in target.rows_mut() {
                    row.iter_mut().for_each(|sample| {
                        *sample = corrected(*sample, (*sample >> (bit_depth - 5)) as i16, bands)
                    });
                }
            }
            Sorting::Edges(class) => {
                let Some([own, a, b]) = with_neighbours(rect, readable, class) else { return };
                let (a, b) = (plane.sub(a), plane.sub(b));
                let place = Rect { x: own.x - rect.x, y: own.y - rect.y, ..own };
                for (y, row) in target.sub_mut(place).rows_mut().enumerate() {
                    for ((sample, &a), &b) in row.iter_mut().zip(a.row(y)).zip(b.row(y)) {
                        *sample = corrected(*sample, edge_shape(*sample, [a, b]), EDGE_SHAPES);
                    }
                }
            }
        }
    }

    fn write(&self, writer: &mut impl BinWriter, is_cr: bool, bit_depth: u32) {
        for value in self.values {
            writer.bypass_unary(value.unsigned_abs().into(), largest_offset(bit_depth) as u32);
        }
        match self.sorting {
            Sorting::Bands(first) => {
                self.values
                    .iter()
                    .filter(|&&value| value != 0)
                    .for_each(|&value| writer.bypass((value < 0).into(), 1));
                writer.bypass(first.into(), 5);
            }
            Sorting::Edges(class) if !is_cr => writer.bypass(class.into(), 2),
            Sorting::Edges(_) => {}
        }
    }
}

/// `sao()`. The slice has it for luma and chroma as `used` says, and `neighbours` are the CTUs
/// left and above in the same slice and tile.
pub fn write_offsets(
    writer: &mut impl BinWriter,
    own: &CtuOffsets,
    neighbours: [Option<&CtuOffsets>; 2],
    used: [bool; 2],
    bit_depth: u32,
) {
    for neighbour in neighbours.into_iter().flatten() {
        writer.bin(Element::SaoMerge.at(0), neighbour == own);
        if neighbour == own {
            return;
        }
    }
    for (index, offsets) in own.iter().enumerate().filter(|(index, _)| used[usize::from(*index > 0)]) {
        if index < 2 {
            let kind =
                offsets.map_or(0, |offsets| 1 + u32::from(matches!(offsets.sorting, Sorting::Edges(_))));
            writer.index(Element::SaoType.at(0), kind, 2);
        }
        offsets.inspect(|offsets| offsets.write(writer, index == 2, bit_depth));
    }
}

//! Finds the coding unit at a position in or next to the CTU being coded.

use super::{CodingUnit, MAX_CTU, Node, Tree};
use crate::geometry::Rect;
use crate::motion::Motion;
use crate::predict::Neighbours;

/// Cells of 4x4 luma samples: the CTU's, one more to the left and above, and one to the right.
const ROWS: usize = MAX_CTU / 4 + 1;
const COLUMNS: usize = (ROWS + 1).next_power_of_two();

/// Names a unit in a [`UnitMap`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct UnitId(u16);

/// Units, and which of them covers each cell. Units stay when others are placed over them, so a
/// search can go back to an earlier choice by placing it again.
#[derive(Debug)]
pub struct UnitMap {
    units: Vec<CodingUnit>,
    cells: [[[UnitId; COLUMNS]; ROWS]; 2],
    origin: (usize, usize),
}

impl Default for UnitMap {
    fn default() -> Self {
        Self { units: Vec::new(), cells: [[[UnitId(0); COLUMNS]; ROWS]; 2], origin: (0, 0) }
    }
}

impl UnitMap {
    /// Empties the map for the CTU at this luma position.
    pub fn reset(&mut self, x: usize, y: usize) {
        self.units.clear();
        self.origin = (x, y);
    }

    /// Keeps a unit without placing it.
    #[inline]
    pub fn add(&mut self, unit: CodingUnit) -> UnitId {
        let id = u16::try_from(self.units.len()).expect("a CTU's trees have fewer nodes");
        self.units.push(unit);
        UnitId(id)
    }

    /// A unit kept earlier.
    #[inline]
    pub fn unit(&self, id: UnitId) -> &CodingUnit {
        &self.units[usize::from(id.0)]
    }

    /// Makes a unit of this CTU the one that covers its area.
    #[inline]
    pub fn place(&mut self, id: UnitId) {
        let unit = self.unit(id);
        let (rect, channel) = (unit.rect(), unit.tree.channel());
        let (column, row) = self.cell(rect.x, rect.y);
        for cells in &mut self.cells[channel][row..][..rect.height / 4] {
            cells[column..][..rect.width / 4].fill(id);
        }
    }

    /// Copies in the units of another CTU along `strip`, one cell deep next to this CTU.
    pub fn import<'a>(&mut self, strip: Rect, unit_at: impl Fn(usize, usize) -> &'a CodingUnit) {
        let mut last: Option<(&CodingUnit, UnitId)> = None;
        for y in (strip.y..strip.bottom()).step_by(4) {
            for x in (strip.x..strip.right()).step_by(4) {
                let unit = unit_at(x, y);
                let known = last.filter(|&(other, _)| std::ptr::eq(other, unit));
                let id = known.map_or_else(|| self.add(*unit), |(_, id)| id);
                let (column, row) = self.cell(x, y);
                self.cells[unit.tree.channel()][row][column] = id;
                last = Some((unit, id));
            }
        }
    }

    /// The unit of `tree` placed last over a luma position.
    #[inline]
    pub fn at(&self, tree: Tree, x: usize, y: usize) -> &CodingUnit {
        let (column, row) = self.cell(x, y);
        self.unit(self.cells[tree.channel()][row][column])
    }

    /// The neighbours of a node.
    #[inline]
    pub fn around(&self, node: &Node) -> Around<'_> {
        Around { map: self, rect: node.rect, neighbours: node.neighbours, tree: node.tree }
    }

    #[inline]
    fn cell(&self, x: usize, y: usize) -> (usize, usize) {
        ((x + 4 - self.origin.0) / 4, (y + 4 - self.origin.1) / 4)
    }
}

/// The units next to a block, as far as they are available to it.
#[derive(Clone, Copy, Debug)]
pub struct Around<'a> {
    map: &'a UnitMap,
    rect: Rect,
    neighbours: Neighbours,
    tree: Tree,
}

impl<'a> Around<'a> {
    /// The block itself.
    #[inline]
    pub fn rect(&self) -> Rect {
        self.rect
    }

    /// The unit to the left, `dy` samples below the block's top.
    #[inline]
    pub fn left(&self, dy: usize) -> Option<&'a CodingUnit> {
        (dy < self.neighbours.left).then(|| self.map.at(self.tree, self.rect.x - 1, self.rect.y + dy))
    }

    /// The unit above, `dx` samples right of the block's left edge.
    #[inline]
    pub fn above(&self, dx: usize) -> Option<&'a CodingUnit> {
        (dx < self.neighbours.above).then(|| self.map.at(self.tree, self.rect.x + dx, self.rect.y - 1))
    }

    /// The unit above and to the left.
    #[inline]
    pub fn corner(&self) -> Option<&'a CodingUnit> {
        let available = self.neighbours.above > 0 && self.neighbours.left > 0;
        available.then(|| self.map.at(self.tree, self.rect.x - 1, self.rect.y - 1))
    }

    /// The motion at the standard's positions A0, A1, B0, B1 and B2.
    #[inline]
    pub fn spatial_motion(&self) -> [Option<Motion>; 5] {
        let Rect { width, height, .. } = self.rect;
        [self.left(height), self.left(height - 1), self.above(width), self.above(width - 1), self.corner()]
            .map(|unit| unit.filter(|unit| !unit.is_intra()).map(|unit| unit.motion))
    }
}

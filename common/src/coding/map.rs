//! Finds the coding unit at a position in or next to the CTU being coded.

use super::store::UnitStore;
use super::{CodingUnit, MAX_CTU, Motion, Neighbours, Node, Stored, Tree, UnitId};
use crate::geometry::Rect;

/// Cells of 4x4 luma samples: the CTU's, one more to the left and above, and one to the right.
const ROWS: usize = MAX_CTU / 4 + 1;
const COLUMNS: usize = ROWS + 1;

/// The CUs that have been tried, and which of them covers each 4x4 cell. A CU is kept when another is placed
/// over it, so the search can go back to an earlier choice by placing it again.
#[derive(Debug)]
pub struct UnitMap {
    units: UnitStore,
    cells: [[[UnitId; COLUMNS]; ROWS]; 2],
    origin: (usize, usize),
}

impl Default for UnitMap {
    fn default() -> Self {
        Self { units: UnitStore::default(), cells: [[[UnitId::default(); COLUMNS]; ROWS]; 2], origin: (0, 0) }
    }
}

impl UnitMap {
    /// Empties the map for the CTU at this luma position.
    pub fn reset(&mut self, x: usize, y: usize) {
        self.units.clear();
        self.origin = (x, y);
    }

    /// Keeps a unit, with its motion field if it has one, without placing it.
    #[inline]
    pub fn add(&mut self, unit: &CodingUnit, field: &[Motion]) -> UnitId {
        self.units.add(unit, field)
    }

    /// Changes a unit in anything but its place and its motion.
    #[inline]
    pub fn revise(&mut self, id: UnitId, unit: &CodingUnit) {
        self.units.revise(id, unit);
    }

    /// A unit kept earlier.
    #[inline]
    pub fn unit(&self, id: UnitId) -> Stored<'_> {
        self.units.get(id)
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
    pub fn import<'a>(&mut self, strip: Rect, unit_at: impl Fn(usize, usize) -> Stored<'a>) {
        let mut last: Option<(Rect, UnitId)> = None;
        for y in (strip.y..strip.bottom()).step_by(4) {
            for x in (strip.x..strip.right()).step_by(4) {
                let unit = unit_at(x, y);
                let known = last.filter(|&(other, _)| other == unit.rect());
                let id = known.map_or_else(|| self.add(&unit, unit.field()), |(_, id)| id);
                let (column, row) = self.cell(x, y);
                self.cells[unit.tree.channel()][row][column] = id;
                last = Some((unit.rect(), id));
            }
        }
    }

    /// The unit of `tree` placed last over a luma position.
    #[inline]
    pub fn at(&self, tree: Tree, x: usize, y: usize) -> Stored<'_> {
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
    pub fn left(&self, dy: usize) -> Option<Stored<'a>> {
        (dy < self.neighbours.left).then(|| self.map.at(self.tree, self.rect.x - 1, self.rect.y + dy))
    }

    /// The unit above, `dx` samples right of the block's left edge.
    #[inline]
    pub fn above(&self, dx: usize) -> Option<Stored<'a>> {
        (dx < self.neighbours.above).then(|| self.map.at(self.tree, self.rect.x + dx, self.rect.y - 1))
    }

    /// The unit above and to the left.
    #[inline]
    pub fn corner(&self) -> Option<Stored<'a>> {
        let available = self.neighbours.above > 0 && self.neighbours.left > 0;
        available.then(|| self.map.at(self.tree, self.rect.x - 1, self.rect.y - 1))
    }

    /// The inter unit at one of the standard's positions, and its motion there.
    #[inline(always)]
    pub fn inter(&self, place: Beside) -> Option<(Stored<'a>, &'a Motion)> {
        let Rect { x, y, width, height } = self.rect;
        let left = |dy| self.left(dy).map(|unit| (unit, unit.motion_at(x - 1, y + dy)));
        let above = |dx| self.above(dx).map(|unit| (unit, unit.motion_at(x + dx, y - 1)));
        let found = match place {
            Beside::A0 => left(height),
            Beside::A1 => left(height - 1),
            Beside::A2 => left(0),
            Beside::B0 => above(width),
            Beside::B1 => above(width - 1),
            Beside::B2 => self.corner().map(|unit| (unit, unit.motion_at(x - 1, y - 1))),
            Beside::B3 => above(0),
        };
        found.filter(|(unit, _)| unit.is_inter())
    }
}

/// The standard's names for the positions next to a block.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Beside {
    /// Below-left.
    A0,
    /// Left, at the bottom.
    A1,
    /// Left, at the top.
    A2,
    /// Above-right.
    B0,
    /// Above, at the right.
    B1,
    /// Above-left.
    B2,
    /// Above, at the left.
    B3,
}

//! Keeps coding units together with their motion fields.

use std::ops::Deref;

use super::{CodingUnit, Motion};

/// Names a unit among those kept with it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct UnitId(u32);

#[derive(Clone, Debug, Default)]
pub(super) struct UnitStore {
    units: Vec<CodingUnit>,
    fields: Vec<Motion>,
}

impl UnitStore {
    pub fn clear(&mut self) {
        self.units.clear();
        self.fields.clear();
    }

    pub fn reserve(&mut self, units: usize) {
        self.units.reserve_exact(units);
    }

    #[inline]
    pub fn add(&mut self, unit: &CodingUnit, field: &[Motion]) -> UnitId {
        debug_assert_eq!(field.len(), if unit.has_field() { unit.rect().area() / 16 } else { 0 });
        let id = self.units.len() as u32;
        self.units.push(CodingUnit { field: self.fields.len() as u32, ..*unit });
        self.fields.extend_from_slice(field);
        UnitId(id)
    }

    #[inline]
    pub fn get(&self, id: UnitId) -> Stored<'_> {
        Stored { unit: &self.units[id.0 as usize], store: self }
    }

    #[inline]
    pub fn revise(&mut self, id: UnitId, unit: &CodingUnit) {
        let kept = &mut self.units[id.0 as usize];
        *kept = CodingUnit { field: kept.field, ..*unit };
    }

    pub fn iter(&self) -> impl Iterator<Item = Stored<'_>> {
        self.units.iter().map(|unit| Stored { unit, store: self })
    }
}

/// A coding unit whose motion can be looked up by position.
#[derive(Clone, Copy, Debug)]
pub struct Stored<'a> {
    unit: &'a CodingUnit,
    store: &'a UnitStore,
}

impl Deref for Stored<'_> {
    type Target = CodingUnit;

    #[inline]
    fn deref(&self) -> &CodingUnit {
        self.unit
    }
}

impl<'a> Stored<'a> {
    /// The motion of each 4x4 cell in raster order; empty if it is the same throughout.
    #[inline]
    pub fn field(&self) -> &'a [Motion] {
        let cells = if self.has_field() { self.rect().area() / 16 } else { 0 };
        &self.store.fields[self.unit.field as usize..][..cells]
    }

    /// The motion at a luma position of the picture inside the unit.
    #[inline]
    pub fn motion_at(&self, x: usize, y: usize) -> &'a Motion {
        if !self.has_field() {
            return &self.unit.motion;
        }
        let rect = self.rect();
        &self.store.fields[self.unit.field as usize + (y - rect.y) / 4 * (rect.width / 4) + (x - rect.x) / 4]
    }
}

//! Renumbers the ALF APSs of a composed stream. All slots share eight APS IDs, so each APS gets whichever ID
//! is free, and is sent again if another has taken its ID since.

use std::sync::Arc;

use crate::compose::source::ALF_IDS;
use crate::compose::{Cause, Picture, Result};
use crate::syntax::{AlfControl, Aps};

#[derive(Clone, Debug)]
struct Held {
    aps: Arc<Aps>,
    temporal_id: u8,
    /// The picture that carried this APS is never skipped, so later pictures can rely on it.
    lasts: bool,
    /// The last picture that referred to it.
    used_by: u64,
}

/// What a decoder holds under each ID.
#[derive(Clone, Debug, Default)]
pub(super) struct Filters([Option<Held>; ALF_IDS]);

/// The filters of a picture whose slice headers are being made.
pub(super) struct Renaming {
    pub filters: Filters,
    /// The APSs to send before the picture.
    pub fresh: Vec<Vec<u8>>,
    number: u64,
    temporal_id: u8,
    lasts: bool,
}

impl Filters {
    /// Starts picture `number`. `lasts` is false if a decoder may skip that picture, and with it the APSs
    /// that it carries.
    pub fn renaming(&self, number: u64, temporal_id: u8, lasts: bool) -> Renaming {
        let filters = Self(self.0.clone().map(|held| held.filter(|held| held.lasts)));
        Renaming { filters, fresh: Vec::new(), number, temporal_id, lasts }
    }
}

impl Renaming {
    /// Gives a slice of `picture` the composed stream's IDs for its filters.
    pub fn apply(&mut self, control: &mut AlfControl, picture: &Picture) -> Result<(), Cause> {
        let chroma = (control.cb_enabled || control.cr_enabled).then_some(&mut control.aps_id_chroma);
        let ids = control.aps_id_luma.iter_mut().chain(chroma).chain(control.cc_aps_id.iter_mut().flatten());
        for id in ids {
            let aps = picture.filters[*id as usize].as_ref().ok_or(Cause::MissingReference(self.number))?;
            *id = self.place(aps)? as u32;
        }
        Ok(())
    }

    fn place(&mut self, aps: &Arc<Aps>) -> Result<usize, Cause> {
        let Self { number, temporal_id, lasts, .. } = *self;
        let places = &mut self.filters.0;
        for (id, held) in places.iter_mut().enumerate() {
            if let Some(held) = held
                && held.temporal_id <= temporal_id
                && held.aps.params == aps.params
            {
                held.used_by = number;
                return Ok(id);
            }
        }
        let last_use = |id: &usize| places[*id].as_ref().map(|held| held.used_by);
        let stalest = (0..ALF_IDS).filter(|id| last_use(id) != Some(number)).min_by_key(last_use);
        let id = stalest.ok_or(Cause::TooManyFilters(number))?;
        self.fresh.push(Aps { adaptation_parameter_set_id: id as u32, ..Aps::clone(aps) }.write()?);
        places[id] = Some(Held { aps: aps.clone(), temporal_id, lasts, used_by: number });
        Ok(id)
    }
}

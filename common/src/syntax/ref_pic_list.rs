//! Reference picture lists.

use super::coder::{Coder, ceil_log2, infer};
use super::error::require;
use super::{Pps, Result, Sps};

/// `MaxDpbSize + 13`.
const MAX_ENTRIES: usize = 29;

/// One entry of a [`RefPicListStruct`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RefPicEntry {
    /// `DeltaPocValSt`: this picture's POC less that of the short-term entry before it, or of the
    /// current picture for the first.
    ShortTerm(i32),
    /// `rpls_poc_lsb_lt`, which is unused when the header gives it.
    LongTerm(u32),
}

impl Default for RefPicEntry {
    fn default() -> Self {
        Self::ShortTerm(0)
    }
}

/// `ref_pic_list_struct()`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct RefPicListStruct {
    /// Headers give the POCs of long-term entries.
    pub ltrp_in_header: bool,
    /// The active entries, then those that only keep pictures in the buffer.
    pub entries: Vec<RefPicEntry>,
}

impl RefPicListStruct {
    /// A list of short-term pictures, each given as its POC less the current picture's.
    pub fn short_term(poc_offsets: impl IntoIterator<Item = i32>) -> Self {
        let mut last = 0;
        let entry = |offset| RefPicEntry::ShortTerm(offset - std::mem::replace(&mut last, offset));
        Self { ltrp_in_header: false, entries: poc_offsets.into_iter().map(entry).collect() }
    }

    pub(super) fn code(&mut self, c: &mut dyn Coder, sps: &Sps, in_sps: bool) -> Result {
        c.count("num_ref_entries", &mut self.entries, 0..=MAX_ENTRIES)?;
        if in_sps && sps.long_term_ref_pics && !self.entries.is_empty() {
            c.flag("ltrp_in_header_flag", &mut self.ltrp_in_header)?;
        } else {
            self.ltrp_in_header = sps.long_term_ref_pics && !in_sps;
        }
        for (index, entry) in self.entries.iter_mut().enumerate() {
            let (mut short_term, delta, mut poc_lsb) = match *entry {
                RefPicEntry::ShortTerm(delta) => (true, delta, 0),
                RefPicEntry::LongTerm(poc_lsb) => (false, 0, poc_lsb),
            };
            require(
                short_term || sps.long_term_ref_pics,
                "a long-term entry needs sps_long_term_ref_pics_flag",
            )?;
            c.flag_or(sps.long_term_ref_pics, "st_ref_pic_flag", &mut short_term, true)?;
            *entry = if short_term {
                // Only weighted prediction has a use for the same picture twice in a row.
                let least = u32::from(index == 0 || !(sps.weighted_pred || sps.weighted_bipred));
                RefPicEntry::ShortTerm(code_delta_poc(c, delta, least)?)
            } else {
                if !self.ltrp_in_header {
                    c.u("rpls_poc_lsb_lt", sps.poc_lsb_bits(), &mut poc_lsb)?;
                }
                RefPicEntry::LongTerm(poc_lsb)
            };
        }
        Ok(())
    }
}

fn code_delta_poc(c: &mut dyn Coder, delta: i32, least: u32) -> Result<i32> {
    // A writer's magnitude below `least` wraps, and is refused as out of range.
    let mut coded = delta.unsigned_abs().wrapping_sub(least);
    c.ue("abs_delta_poc_st", &mut coded, (1 << 15) - 1)?;
    let magnitude = (coded + least) as i32;
    let negative = c.when(magnitude > 0).derived_flag("strp_entry_sign_flag", delta < 0)?;
    Ok(if negative { -magnitude } else { magnitude })
}

/// What a header says of one long-term entry.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct LongTermPoc {
    /// The low bits of its POC.
    pub poc_lsb_lt: u32,
    /// The high bits, as a difference, where the low ones are ambiguous.
    pub delta_poc_msb_cycle_lt: Option<u32>,
}

/// One of the two lists of `ref_pic_lists()`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct RefPicList {
    /// The index of one of the SPS's structures, or `None` to spell `structure` out.
    pub rpl_idx: Option<u32>,
    /// The structure in force.
    pub structure: RefPicListStruct,
    /// One for each long-term entry.
    pub long_term: Vec<LongTermPoc>,
}

impl RefPicList {
    /// A list spelled out in the header; see [`RefPicListStruct::short_term`].
    pub fn short_term(poc_offsets: impl IntoIterator<Item = i32>) -> Self {
        Self { structure: RefPicListStruct::short_term(poc_offsets), ..Self::default() }
    }

    /// `num_ref_entries`.
    pub fn num_ref_entries(&self) -> u32 {
        self.structure.entries.len() as u32
    }

    /// Each entry's POC less the current picture's; `None` for long-term entries.
    pub fn poc_offsets(&self) -> impl Iterator<Item = Option<i32>> {
        let mut offset = 0;
        self.structure.entries.iter().map(move |entry| match entry {
            RefPicEntry::ShortTerm(delta) => {
                offset += delta;
                Some(offset)
            }
            RefPicEntry::LongTerm(_) => None,
        })
    }

    /// `ref_pic_lists()`.
    pub(super) fn code_both(lists: &mut [Self; 2], c: &mut dyn Coder, sps: &Sps, pps: &Pps) -> Result {
        let [first, second] = lists;
        first.code(c, sps, sps.ref_pic_list_structs(0), None)?;
        second.code(c, sps, sps.ref_pic_list_structs(1), (!pps.rpl1_idx_present).then_some(first))
    }

    /// `leader` is the list whose choice among the SPS's structures this one follows.
    fn code(
        &mut self,
        c: &mut dyn Coder,
        sps: &Sps,
        choices: &[RefPicListStruct],
        leader: Option<&Self>,
    ) -> Result {
        let last = choices.len().saturating_sub(1) as u32;
        if let Some(leader) = leader.filter(|_| !choices.is_empty()) {
            infer(
                "rpl_idx",
                &mut self.rpl_idx,
                leader.rpl_idx.map(|index| if last == 0 { 0 } else { index }),
            )?;
        } else if let Some(index) = c.when(!choices.is_empty()).option("rpl_sps_flag", &mut self.rpl_idx)? {
            c.when(last > 0).u_max("rpl_idx", ceil_log2(choices.len()), index, last)?;
        }
        match self.rpl_idx {
            Some(index) => {
                require(index <= last, "rpl_idx names a list that the SPS lacks")?;
                infer("ref_pic_list_struct", &mut self.structure, choices[index as usize].clone())?;
            }
            None => self.structure.code(c, sps, false)?,
        }

        let poc_lsbs = self.structure.entries.iter().filter_map(|entry| match entry {
            RefPicEntry::LongTerm(poc_lsb) => Some(*poc_lsb),
            RefPicEntry::ShortTerm(_) => None,
        });
        self.long_term.resize(poc_lsbs.clone().count(), LongTermPoc::default());
        for (poc, poc_lsb) in self.long_term.iter_mut().zip(poc_lsbs) {
            if self.structure.ltrp_in_header {
                c.u("poc_lsb_lt", sps.poc_lsb_bits(), &mut poc.poc_lsb_lt)?;
            } else {
                infer("poc_lsb_lt", &mut poc.poc_lsb_lt, poc_lsb)?;
            }
            if let Some(cycle) =
                c.option("delta_poc_msb_cycle_present_flag", &mut poc.delta_poc_msb_cycle_lt)?
            {
                c.ue("delta_poc_msb_cycle_lt", cycle, 1 << (32 - sps.poc_lsb_bits()))?;
            }
        }
        Ok(())
    }
}

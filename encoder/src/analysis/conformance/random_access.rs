//! What may follow an IRAP or STSA picture. Each subpicture keeps these rules on its own.

use venc_common::syntax::NalType;

use super::picture::{Current, is_leading, is_random_access};
use super::references::{Entry, Lists, Reference};
use super::report::{Findings, require};

#[derive(Default)]
pub(super) struct RandomAccess {
    /// One for each subpicture, or one for the whole picture.
    histories: Vec<History>,
}

#[derive(Clone, Default)]
struct History {
    irap: Option<Irap>,
    /// The POC of the last IRAP or GDR picture.
    last_start: Option<i64>,
    /// The greatest POC so far of a picture that is output.
    last_shown: Option<i64>,
    /// The index of the last STSA picture of each sublayer.
    switches: [Option<usize>; 7],
}

/// The last IRAP picture, and the pictures that are associated with it.
#[derive(Clone, Copy)]
struct Irap {
    index: usize,
    poc: i64,
    nal_type: NalType,
    /// The fields of [`History`] before this picture.
    start_before: Option<i64>,
    shown_before: Option<i64>,
    trailing_count: usize,
    has_leading: bool,
    /// A trailing picture has followed a leading one.
    is_leading_over: bool,
    last_rasl: Option<i64>,
    first_radl: Option<i64>,
}

/// One subpicture of the current picture.
struct Part {
    index: usize,
    poc: i64,
    nal_type: NalType,
    /// What messages call it.
    name: String,
    is_field: bool,
}

impl RandomAccess {
    pub fn check(&mut self, current: &Current<'_>, lists: &Lists, found: &mut Findings) {
        if current.is_first {
            self.histories.clear();
        }
        self.histories.resize(current.partition.subpictures.len(), History::default());
        // Subpictures with the same history would all report the same.
        let last_irap = |history: &History| history.irap.map(|irap| irap.index);
        let differ = current.pps.mixed_nalu_types_in_pic
            || self.histories.iter().any(|history| last_irap(history) != last_irap(&self.histories[0]));
        let mut entries = lists.entries.iter().peekable();
        for (subpicture, (slices, history)) in current.subpictures().zip(&mut self.histories).enumerate() {
            let nal_type = slices[0].nal.nal_type;
            let noun =
                if differ { format!("subpicture {}", slices[0].header.subpic_id) } else { "picture".into() };
            let name = format!("the {} {noun}", nal_type.name());
            let part = Part {
                index: current.index,
                poc: current.poc.into(),
                nal_type,
                name,
                is_field: current.sps.field_seq,
            };
            while let Some(entry) = entries.next_if(|entry| entry.subpicture == subpicture) {
                history.check_entry(&part, entry, current.temporal_id(), found);
            }
            history.check_order(&part, found);
            history.follow(&part, current);
        }
    }
}

impl History {
    fn check_entry(&self, part: &Part, entry: &Entry, temporal_id: u8, found: &mut Findings) {
        let (Reference { poc, index, .. }, name) = (&*entry.picture, &part.name);
        if entry.is_active && entry.picture.temporal_id == temporal_id {
            let is_switch = part.nal_type == NalType::Stsa;
            let precedes_switch = is_switch || *index < self.switches[usize::from(temporal_id)];
            require!(
                found,
                RandomAccess,
                !precedes_switch,
                "{name} uses POC {poc} of its own sublayer across an STSA picture"
            );
        }
        let Some(irap) = self.irap else { return };
        let is_decoded_before = *index < Some(irap.index);
        if !is_leading(part.nal_type) {
            // The second field of an IRAP frame comes before the leading pictures, and keeps what they need.
            let may_keep = part.is_field && !entry.is_active && irap.trailing_count == 0 && !irap.has_leading;
            require!(
                found,
                RandomAccess,
                may_keep || !(is_decoded_before || *poc < irap.poc),
                "{name} lists POC {poc}, which precedes the {} of POC {}",
                irap.nal_type.name(),
                irap.poc
            );
        } else if part.nal_type == NalType::Radl && entry.is_active {
            let is_rasl = entry.picture.nal_types.get(entry.subpicture) == Some(&NalType::Rasl);
            require!(
                found,
                RandomAccess,
                !is_decoded_before && !is_rasl,
                "{name} uses POC {poc}, which random access loses"
            );
        }
    }

    fn check_order(&self, &Part { poc, nal_type, ref name, is_field, .. }: &Part, found: &mut Findings) {
        if nal_type.is_irap() {
            require!(
                found,
                RandomAccess,
                self.last_shown < Some(poc),
                "{name} is output before an earlier picture"
            );
            return;
        }
        let is_before_irap = self.irap.is_some_and(|irap| poc < irap.poc);
        let side = if is_before_irap { "is output before its IRAP picture" } else { "leads no IRAP picture" };
        require!(found, RandomAccess, is_leading(nal_type) == is_before_irap, "{name} {side}");
        let Some(irap) = self.irap.filter(|_| is_leading(nal_type)) else { return };

        let is_in_time = irap.trailing_count <= usize::from(is_field) && !irap.is_leading_over;
        require!(found, RandomAccess, is_in_time, "{name} is decoded after a trailing picture");
        let is_rasl = nal_type == NalType::Rasl;
        let is_allowed = irap.nal_type == NalType::Cra || (!is_rasl && irap.nal_type == NalType::IdrWRadl);
        require!(found, RandomAccess, is_allowed, "{name} cannot follow {}", irap.nal_type.name());
        if is_rasl {
            let is_before_radl = irap.first_radl.is_none_or(|radl| poc < radl);
            require!(found, RandomAccess, is_before_radl, "{name} is output after a RADL picture");
            let is_after_start = irap.start_before < Some(poc);
            require!(
                found,
                RandomAccess,
                is_after_start,
                "{name} is output before the random access point before its own"
            );
        } else {
            let is_last = irap.last_rasl.max(irap.shown_before) < Some(poc);
            require!(
                found,
                RandomAccess,
                is_last,
                "{name} is output before a picture that random access loses"
            );
        }
    }

    fn follow(&mut self, &Part { index, poc, nal_type, .. }: &Part, current: &Current<'_>) {
        if nal_type.is_irap() {
            self.irap = Some(Irap {
                index,
                poc,
                nal_type,
                start_before: self.last_start,
                shown_before: self.last_shown,
                trailing_count: 0,
                has_leading: false,
                is_leading_over: false,
                last_rasl: None,
                first_radl: None,
            });
        } else if let Some(irap) = &mut self.irap {
            match nal_type {
                NalType::Rasl => irap.last_rasl = irap.last_rasl.max(Some(poc)),
                NalType::Radl => irap.first_radl = Some(irap.first_radl.map_or(poc, |first| first.min(poc))),
                _ => {
                    (irap.trailing_count, irap.is_leading_over) = (irap.trailing_count + 1, irap.has_leading)
                }
            }
            irap.has_leading |= is_leading(nal_type);
        }
        if is_random_access(nal_type) {
            self.last_start = Some(poc);
        } else if nal_type == NalType::Stsa {
            self.switches[usize::from(current.temporal_id())] = Some(index);
        }
        if current.header.pic_output {
            self.last_shown = self.last_shown.max(Some(poc));
        }
    }
}

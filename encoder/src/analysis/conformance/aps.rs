//! Checks the adaptation parameter sets (APSs) that slices refer to.

use std::collections::BTreeMap;

use venc_common::syntax::{AlfControl, AlfData, Aps, ApsParams, NalHeader, NalType};

use super::picture::Current;
use super::report::{Findings, require};

const ALF: &str = "ALF";
const LMCS: &str = "LMCS";
const SCALING_LIST: &str = "scaling list";

/// An APS's type and ID.
type Key = (&'static str, u32);

/// Each APS that a decoder holds, with its `TemporalId`.
#[derive(Default)]
pub(super) struct ApsStore(BTreeMap<Key, (Aps, u8)>);

/// The picture's APSs of known types, with their NAL unit headers and RBSPs.
fn carried<'a>(current: &'a Current<'_>) -> impl Iterator<Item = (Key, &'a Aps, NalHeader, &'a [u8])> {
    let units = current.payloads();
    let units =
        units.filter(|(header, _)| matches!(header.nal_type, NalType::PrefixAps | NalType::SuffixAps));
    current.aps.iter().zip(units).filter_map(|(aps, (header, rbsp))| {
        let kind = match aps.params {
            ApsParams::Alf(_) => ALF,
            ApsParams::Lmcs => LMCS,
            ApsParams::ScalingList => SCALING_LIST,
            ApsParams::Reserved(_) => return None,
        };
        Some(((kind, aps.adaptation_parameter_set_id), aps, header, rbsp))
    })
}

impl ApsStore {
    pub fn check(&mut self, current: &Current<'_>, found: &mut Findings) {
        let mut contents = BTreeMap::new();
        for (key @ (kind, id), _, header, rbsp) in carried(current) {
            let is_same =
                contents.insert((key, header.nal_type.code()), rbsp).is_none_or(|other| other == rbsp);
            require!(found, Aps, is_same, "the picture comes with two different {kind} APSs of ID {id}");
        }
        self.store(current, NalType::PrefixAps);
        if !current.is_dropped {
            self.check_uses(current, found);
        }
        self.store(current, NalType::SuffixAps);
    }

    /// Keeps the APSs of a picture that is not checked.
    pub fn pass_over(&mut self, current: &Current<'_>) {
        self.store(current, NalType::PrefixAps);
        self.store(current, NalType::SuffixAps);
    }

    fn store(&mut self, current: &Current<'_>, nal_type: NalType) {
        for (key, aps, header, _) in carried(current).filter(|(_, _, header, _)| header.nal_type == nal_type)
        {
            self.0.insert(key, (aps.clone(), header.temporal_id));
        }
    }

    fn check_uses(&self, current: &Current<'_>, found: &mut Findings) {
        if let Some(id) = current.header.lmcs_aps_id {
            self.find((LMCS, id), current, found);
        }
        if let Some(aps) =
            current.header.scaling_list_aps_id.and_then(|id| self.find((SCALING_LIST, id), current, found))
        {
            let has_lists = aps.chroma_present || !current.sps.has_chroma();
            require!(found, Aps, has_lists, "the scaling list APS has no lists for chroma");
        }
        for slice in &current.slices {
            self.check_alf(&slice.header.alf, current, found);
        }
    }

    fn check_alf(&self, alf: &AlfControl, current: &Current<'_>, found: &mut Findings) {
        let mut check = |id: u32, filters: &str, lacks: &dyn Fn(&AlfData) -> bool| {
            if let Some(Aps { params: ApsParams::Alf(data), .. }) = self.find((ALF, id), current, found) {
                require!(found, Aps, !lacks(data), "ALF APS {id} has no {filters} filter");
                let is_enabled = current.sps.ccalf_enabled || data.cc_filters.iter().all(Vec::is_empty);
                require!(
                    found,
                    Aps,
                    is_enabled,
                    "ALF APS {id} has cross-component filters without sps_ccalf_enabled_flag"
                );
            }
        };
        for &id in &alf.aps_id_luma {
            check(id, "luma", &|data| data.luma_filters.is_empty());
        }
        if alf.cb_enabled || alf.cr_enabled {
            check(alf.aps_id_chroma, "chroma", &|data| data.chroma_filters.is_empty());
        }
        for (component, id) in alf.cc_aps_id.into_iter().enumerate() {
            if let Some(id) = id {
                check(id, "cross-component", &|data| data.cc_filters[component].is_empty());
            }
        }
    }

    fn find(&self, key @ (kind, id): Key, current: &Current<'_>, found: &mut Findings) -> Option<&Aps> {
        require!(found, Aps, self.0.contains_key(&key), "{kind} APS {id} is missing");
        let (aps, sublayer) = self.0.get(&key)?;
        require!(
            found,
            Aps,
            *sublayer <= current.temporal_id(),
            "{kind} APS {id} came in the higher sublayer {sublayer}"
        );
        let fits_format = current.sps.has_chroma() || !aps.chroma_present;
        require!(found, Aps, fits_format, "{kind} APS {id} has chroma, which the pictures lack");
        Some(aps)
    }
}

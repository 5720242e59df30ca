//! The APS cache: the adaptation parameter sets with ALF filters that a decoder is sure to hold, so that a picture can
//! reuse them instead of sending new ones.

use std::ops::Range;
use std::sync::Arc;

use venc_common::filter::alf::{LumaSet, LumaTable};
use venc_common::syntax::AlfData;

use super::luma::SetProbe;
use crate::config::APS_IDS;

/// The properties of a picture that decide which APSs it may use, and which later pictures may use its own.
#[derive(Clone, Copy, Debug, Default)]
pub struct Standing {
    pub temporal_id: u8,
    /// A decoder that starts at the last key frame may skip it.
    pub is_leading: bool,
    /// No picture refers to it, so it may be dropped.
    pub is_disposable: bool,
}

/// An APS that was sent, with its luma filters prepared for filtering and for estimating gains.
pub struct StoredAps {
    pub id: u32,
    pub data: AlfData,
    pub luma: Option<(LumaTable, SetProbe)>,
    sender: Standing,
}

impl StoredAps {
    pub fn new(id: u32, data: AlfData, sender: Standing) -> Self {
        let luma = (!data.luma_filters.is_empty()).then(|| {
            let set: LumaSet =
                data.luma_coeff_delta_idx.map(|filter| data.luma_filters[usize::from(filter)].coeff);
            (LumaTable::new(&set), SetProbe::new(&set))
        });
        Self { id, data, luma, sender }
    }
}

/// The APSs that are stored when one picture, the `reader`, is coded.
#[derive(Clone)]
pub struct ApsCache {
    ids: Range<u32>,
    reader: Standing,
    /// The one that was used longest ago comes first.
    stored: Vec<Arc<StoredAps>>,
}

impl ApsCache {
    /// An empty cache, for a random access point. The stream uses only `ids`, of which there must be at least one.
    pub fn empty(ids: Range<u32>, reader: Standing) -> Self {
        assert!(!ids.is_empty() && ids.end <= APS_IDS);
        Self { ids, reader, stored: Vec::new() }
    }

    /// The cache for the next picture in coding order, without the APSs that its decoder may have skipped.
    pub fn passed_to(&self, reader: Standing) -> Self {
        let survives = |sender: Standing| !sender.is_disposable && (reader.is_leading || !sender.is_leading);
        let stored = self.stored.iter().filter(|aps| survives(aps.sender)).cloned().collect();
        Self { ids: self.ids.clone(), reader, stored }
    }

    /// The same without the APSs whose ID is not to be kept.
    pub fn only(&self, is_kept: impl Fn(u32) -> bool) -> Self {
        let mut kept = self.clone();
        kept.stored.retain(|aps| is_kept(aps.id));
        kept
    }

    pub fn usable(&self) -> impl Iterator<Item = &StoredAps> {
        self.stored.iter().map(Arc::as_ref).filter(|aps| aps.sender.temporal_id <= self.reader.temporal_id)
    }

    pub fn get(&self, id: u32) -> &StoredAps {
        self.usable().find(|aps| aps.id == id).expect("a picture names only usable APSs")
    }

    /// An ID for a new APS: a free one, or else the least recently used that is not `in_use`.
    pub fn spare_id(&self, in_use: &[u32]) -> Option<u32> {
        let taken = || self.stored.iter().map(|aps| aps.id);
        let free = self.ids.clone().find(|&id| taken().all(|other| other != id));
        free.or_else(|| taken().find(|id| !in_use.contains(id)))
    }

    pub fn forget_stalest(&mut self) {
        self.stored.remove(0);
    }

    pub fn mark_used(&mut self, ids: &[u32]) {
        self.stored.sort_by_key(|aps| ids.contains(&aps.id));
    }

    pub fn store(&mut self, id: u32, data: AlfData) {
        self.stored.retain(|aps| aps.id != id);
        self.stored.push(Arc::new(StoredAps::new(id, data, self.reader)));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn usable(aps_cache: &ApsCache) -> Vec<u32> {
        aps_cache.usable().map(|aps| aps.id).collect()
    }

    #[test]
    fn no_picture_uses_an_aps_that_its_decoder_may_lack() {
        let base = Standing::default();
        let leading = Standing { temporal_id: 1, is_leading: true, ..base };
        let upper = Standing { temporal_id: 2, ..base };
        let mut aps_cache = ApsCache::empty(0..8, base);
        let senders = [base, leading, leading, upper, Standing { is_disposable: true, ..upper }, base, upper];
        let expected: [&[u32]; 7] = [&[], &[0], &[0, 1], &[0], &[0, 3], &[0], &[0, 3, 5]];
        for (id, (sender, expected)) in (0..).zip(senders.into_iter().zip(expected)) {
            aps_cache = aps_cache.passed_to(sender);
            assert_eq!(usable(&aps_cache), expected);
            aps_cache.store(id, AlfData::default());
        }
    }

    #[test]
    fn ids_stay_in_range_and_spare_those_in_use() {
        let mut aps_cache = ApsCache::empty(4..6, Standing::default());
        for expected in [4, 5] {
            assert_eq!(aps_cache.spare_id(&[]), Some(expected));
            aps_cache.store(expected, AlfData::default());
        }
        aps_cache.mark_used(&[4]);
        assert_eq!([&[][..], &[5], &[4, 5]].map(|used| aps_cache.spare_id(used)), [Some(5), Some(4), None]);
    }
}

//! Joins new headers with old slice data.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::geometry::Partition;
use crate::syntax::{
    NalHeader, NalType, PictureHeader, Pps, Result, SliceContext, SliceHeader, Sps, write_annex_b,
};

/// One picture of an extracted or merged stream. Joined, they are the stream.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Rewritten {
    /// The access unit in Annex B form, with parameter sets wherever a decoder can start.
    pub data: Vec<u8>,
    /// Its picture order count.
    pub poc: i64,
    /// Its temporal layer.
    pub temporal_id: u8,
    /// A decoder can start here: it is an IDR, CRA or GDR picture.
    pub random_access: bool,
}

/// A pair of parameter sets, also in written form.
#[derive(Debug)]
pub(super) struct Sets {
    pub sps: Sps,
    pub pps: Pps,
    pub partition: Partition,
    sps_rbsp: Vec<u8>,
    pps_rbsp: Vec<u8>,
}

impl Sets {
    pub fn new(sps: Sps, pps: Pps) -> Result<Arc<Self>> {
        let (partition, sps_rbsp, pps_rbsp) = (Partition::new(&sps, &pps)?, sps.write()?, pps.write()?);
        Ok(Arc::new(Self { sps, pps, partition, sps_rbsp, pps_rbsp }))
    }
}

/// The parameter sets that a decoder holds.
#[derive(Debug, Default)]
pub(super) struct Announced {
    sps: Vec<u8>,
    /// By ID, each with the temporal layer that it was sent in.
    pps: BTreeMap<u32, (Arc<Sets>, u8)>,
}

/// An access unit being written.
pub(super) struct PictureWriter<'a> {
    sets: &'a Sets,
    header: &'a PictureHeader,
    temporal_id: u8,
    data: Vec<u8>,
}

impl Announced {
    /// Makes the next picture that uses this PPS send it again.
    pub fn forget_pps(&mut self, id: u32) {
        self.pps.remove(&id);
    }

    /// Starts a picture with the parameter sets that a decoder may lack.
    pub fn start<'a>(
        &mut self,
        sets: &'a Arc<Sets>,
        header: &'a PictureHeader,
        temporal_id: u8,
    ) -> PictureWriter<'a> {
        let mut writer = PictureWriter { sets, header, temporal_id, data: Vec::new() };
        if header.gdr_or_irap_pic || self.sps != sets.sps_rbsp {
            write_annex_b(&mut writer.data, NalHeader::new(NalType::Sps, 0), &sets.sps_rbsp);
            self.sps.clone_from(&sets.sps_rbsp);
            self.pps.clear();
        }
        let id = sets.pps.pic_parameter_set_id;
        if self
            .pps
            .get(&id)
            .is_none_or(|(sent, layer)| sent.pps_rbsp != sets.pps_rbsp || *layer > temporal_id)
        {
            writer.unit(NalType::Pps, &sets.pps_rbsp);
            self.pps.insert(id, (sets.clone(), temporal_id));
        }
        writer
    }
}

impl PictureWriter<'_> {
    pub fn unit(&mut self, nal_type: NalType, rbsp: &[u8]) {
        write_annex_b(&mut self.data, NalHeader::new(nal_type, self.temporal_id), rbsp);
    }

    /// Adds a NAL unit as it is.
    pub fn copy(&mut self, nal: &[u8]) {
        self.data.extend([0, 0, 0, 1]);
        self.data.extend_from_slice(nal);
    }

    pub fn picture_header(&mut self) -> Result {
        self.unit(NalType::Ph, &self.header.write(&self.sets.sps, &self.sets.pps)?);
        Ok(())
    }

    /// `data` has its emulation prevention, which stays right because a header never ends in a zero byte.
    pub fn slice(&mut self, nal_type: NalType, header: &SliceHeader, data: &[u8]) -> Result {
        let Sets { sps, pps, partition, .. } = self.sets;
        self.unit(nal_type, &header.write(SliceContext { sps, pps, partition, nal_type }, self.header)?);
        self.data.extend_from_slice(data);
        Ok(())
    }

    pub fn finish(self, poc: i64) -> Rewritten {
        Rewritten {
            data: self.data,
            poc,
            temporal_id: self.temporal_id,
            random_access: self.header.gdr_or_irap_pic,
        }
    }
}

//! Streams of headers around dummy slice data, from a line of text.

use venc_common::geometry::{Partition, Rect, Subpicture};
use venc_common::syntax::*;

use crate::conformance::written::plain_sps;

/// A picture to be written. Its parameter sets are sent where they change, and at random access points.
#[derive(Clone)]
pub struct Picture {
    pub sps: Sps,
    pub pps: Pps,
    pub header: PictureHeader,
    /// The NAL unit type and header of each slice.
    pub slices: Vec<(NalType, SliceHeader)>,
    pub temporal_id: u8,
    /// The bytes of each slice's data.
    pub data_bytes: usize,
    /// Other NAL units, before the picture header and after the last slice.
    pub prefix: Vec<(NalHeader, Vec<u8>)>,
    pub suffix: Vec<(NalHeader, Vec<u8>)>,
}

/// Pictures of 128x64 in decoding order, such as `IDR_N_LP 0, TRAIL 2 r0, TRAIL 1 t1 r0 k2`.
///
/// Each has its NAL unit type and POC. `t` gives its sublayer, `r` an active reference, and `k` one that it only
/// keeps. A type such as `CRA+TRAIL` anywhere gives all pictures two subpictures.
pub fn sketch(script: &str) -> Vec<Picture> {
    let (sps, pps) = parameter_sets(script.contains('+'));
    script.split(',').map(|words| picture(words, &sps, &pps)).collect()
}

/// An IDR picture, and then pictures that each refer to the one before.
pub fn chain(count: usize) -> Vec<Picture> {
    let later: String = (1..count).map(|poc| format!(", TRAIL {poc} r{}", poc - 1)).collect();
    sketch(&format!("IDR_N_LP 0{later}"))
}

fn parameter_sets(has_subpictures: bool) -> (Sps, Pps) {
    let dpb =
        DpbParameters { max_dec_pic_buffering_minus1: 4, max_num_reorder_pics: 3, ..Default::default() };
    let mut sps = Sps {
        max_sublayers_minus1: 2,
        log2_max_pic_order_cnt_lsb_minus4: 4,
        gdr_enabled: true,
        idr_rpl_present: true,
        virtual_boundaries_enabled: true,
        dpb_parameters: vec![dpb],
        ..plain_sps(128, 64)
    };
    let mut pps = Pps { pic_width_in_luma_samples: 128, pic_height_in_luma_samples: 64, ..Pps::default() };
    if has_subpictures {
        let halves = [0, 2].map(|x| Rect { x, y: 0, width: 2, height: 2 });
        sps.set_subpictures(&[0, 1].map(|id| Subpicture::independent(halves[id as usize], id)));
        pps.set_layout(&sps, &[2, 2], &[2], &halves).unwrap();
    }
    (sps, pps)
}

fn picture(words: &str, sps: &Sps, pps: &Pps) -> Picture {
    let words: Vec<_> = words.split_whitespace().collect();
    let numbers = |letter| -> Vec<i32> {
        words[2..].iter().filter_map(|word| word.strip_prefix(letter)).map(|n| n.parse().unwrap()).collect()
    };
    let named = |name: &str| (0..32).map(NalType::from_code).find(|own| own.name() == name).unwrap();
    let types: Vec<_> = words[0].split('+').map(named).collect();
    let (poc, active, is_mixed): (i32, _, _) = (words[1].parse().unwrap(), numbers('r'), types.len() > 1);
    let offsets = [active.clone(), numbers('k')].concat().into_iter().map(|other| other - poc);
    let list = RefPicList::short_term(offsets);
    let slice = |id: usize| {
        let nal_type = types[id % types.len()];
        let is_intra = nal_type.is_irap() || active.is_empty();
        let header = SliceHeader {
            subpic_id: id as u32,
            slice_type: if is_intra { SliceType::I } else { SliceType::P },
            ref_pic_lists: [list.clone(), RefPicList::default()],
            num_ref_idx_active: [if is_intra { 0 } else { active.len() as u32 }, 0],
            ..SliceHeader::default()
        };
        (nal_type, header)
    };
    let is_gdr = types == [NalType::Gdr];
    Picture {
        sps: sps.clone(),
        pps: Pps { mixed_nalu_types_in_pic: is_mixed, ..pps.clone() },
        header: PictureHeader {
            gdr_or_irap_pic: is_gdr || (!is_mixed && types[0].is_irap()),
            gdr_pic: is_gdr,
            inter_slice_allowed: !active.is_empty(),
            intra_slice_allowed: true,
            pic_order_cnt_lsb: poc.rem_euclid(256) as u32,
            pic_output: true,
            ..PictureHeader::default()
        },
        slices: (0..1 + usize::from(sps.subpic_info.is_some())).map(slice).collect(),
        temporal_id: numbers('t').first().map_or(0, |&layer| layer as u8),
        data_bytes: 10,
        prefix: Vec::new(),
        suffix: Vec::new(),
    }
}

impl Picture {
    /// A NAL unit in this picture's sublayer.
    pub fn unit(&self, nal_type: NalType, rbsp: &[u8]) -> (NalHeader, Vec<u8>) {
        (NalHeader::new(nal_type, self.temporal_id), rbsp.to_vec())
    }

    /// Adds a prefix SEI NAL unit.
    pub fn add_sei(&mut self, messages: &[SeiMessage]) {
        self.prefix.push(self.unit(NalType::PrefixSei, &SeiMessage::write_all(messages).unwrap()));
    }

    fn write(&self, before: Option<&Self>) -> Vec<u8> {
        let Self { sps, pps, header, .. } = self;
        let mut units = Vec::new();
        let before = before.filter(|before| before.sps == *sps && !header.gdr_or_irap_pic);
        if before.is_none() {
            units.push((NalHeader::new(NalType::Sps, 0), sps.write().unwrap()));
        }
        if before.is_none_or(|before| before.pps != *pps) {
            units.push(self.unit(NalType::Pps, &pps.write().unwrap()));
        }
        units.extend(self.prefix.clone());
        if !self.slices[0].1.picture_header_in_slice_header {
            units.push(self.unit(NalType::Ph, &header.write(sps, pps).unwrap()));
        }
        let partition = &Partition::new(sps, pps).unwrap();
        for &(nal_type, ref slice) in &self.slices {
            let head = slice.write(SliceContext { sps, pps, partition, nal_type }, header).unwrap();
            units.push(self.unit(nal_type, &[head, vec![0x55; self.data_bytes]].concat()));
        }
        let mut bytes = Vec::new();
        units.iter().chain(&self.suffix).for_each(|(header, rbsp)| write_annex_b(&mut bytes, *header, rbsp));
        bytes
    }
}

pub fn write(pictures: &[Picture]) -> Vec<u8> {
    let before = |index: usize| pictures[..index].last();
    pictures.iter().enumerate().flat_map(|(index, picture)| picture.write(before(index))).collect()
}

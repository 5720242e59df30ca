use venc_common::syntax::{NalHeader, split_annex_b};

use super::Packet;

/// What [`Encoder::receive`](crate::Encoder::receive) hands over: for each picture its slices, and then its packet.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Output {
    /// The next bytes of the stream.
    Slice(Slice),
    /// The picture whose slices have just come. Its data is their bytes again.
    Packet(Packet),
}

/// One slice of a picture. Slices come in coding order; joined, they are the stream.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Slice {
    /// Its NAL unit in Annex B form. A picture's first slice also has the units that go before it, and the last has
    /// those that go after it.
    pub data: Vec<u8>,
    /// As in the picture's [`Packet`].
    pub frame_index: u64,
    /// As in the picture's [`Packet`].
    pub timestamp: i64,
    /// Whether it ends its picture, as RTP's marker bit says.
    pub is_last: bool,
}

impl Slice {
    /// The NAL units of `data` without their start codes, as a network carries them.
    pub fn nal_units(&self) -> impl Iterator<Item = &[u8]> {
        split_annex_b(&self.data).map(|unit| &self.data[unit])
    }

    /// Cuts a whole picture into its slices.
    pub(super) fn all_of(packet: &Packet) -> impl Iterator<Item = Self> {
        let Packet { ref data, frame_index, timestamp, .. } = *packet;
        let is_slice = |unit: &[u8]| NalHeader::parse(unit).is_ok_and(|header| header.nal_type.is_slice());
        let mut ends: Vec<_> =
            split_annex_b(data).filter(|unit| is_slice(&data[unit.clone()])).map(|unit| unit.end).collect();
        ends.pop();
        let mut start = 0;
        ends.into_iter().chain([data.len()]).map(move |end| {
            let own = data[std::mem::replace(&mut start, end)..end].to_vec();
            Self { data: own, frame_index, timestamp, is_last: end == data.len() }
        })
    }
}

//! Encoding through the library.

use venc_encoder::{Config, Encoder, Frame, Packet, PictureKind};

use super::rules::{Excuses, assert_conforms};

/// The packets of one encode, in coding order.
pub struct Stream {
    pub packets: Vec<Packet>,
}

impl Stream {
    /// Encodes the frames, keeping the encoder as busy as it asks to be.
    pub fn encode(config: &Config, frames: &[Frame]) -> Self {
        let mut encoder = Encoder::new(config.clone()).unwrap_or_else(|error| panic!("{error}: {config:?}"));
        let mut packets = Vec::new();
        for frame in frames {
            encoder.send_frame(frame.clone()).unwrap();
            while !encoder.wants_frame()
                && let Some(packet) = encoder.receive_packet()
            {
                packets.push(packet);
            }
        }
        encoder.flush();
        packets.extend(std::iter::from_fn(|| encoder.receive_packet()));
        assert_eq!(packets.len(), frames.len(), "one packet for each frame");
        Self::checked(config, packets)
    }

    /// Asserts that the packets keep the standard's rules.
    #[track_caller]
    pub fn checked(config: &Config, packets: Vec<Packet>) -> Self {
        let stream = Self { packets };
        let buffer = stream.packets.iter().any(|packet| packet.is_late);
        let has_buffer = config.max_rate.or(config.buffer_size).is_some() || config.level.is_some();
        if !stream.packets.is_empty() {
            let excuses = Excuses { level: buffer || !has_buffer, buffer };
            assert_conforms(&stream.bytes(), excuses, &format!("{config:?}"));
        }
        stream
    }

    /// The whole stream.
    pub fn bytes(&self) -> Vec<u8> {
        self.bytes_from(0)
    }

    /// What a viewer gets who joins at a packet.
    pub fn bytes_from(&self, packet: usize) -> Vec<u8> {
        self.packets[packet..].iter().flat_map(|packet| &packet.data).copied().collect()
    }

    /// The places in display order of the pictures of one kind.
    pub fn frames_of_kind(&self, kind: PictureKind) -> Vec<usize> {
        let packets = self.packets.iter().filter(|packet| packet.kind == kind);
        packets.map(|packet| packet.frame_index as usize).collect()
    }

    /// The encoder's pictures in display order. Needs `Config::reconstruction`.
    pub fn reconstruction(&self) -> Vec<Frame> {
        let mut packets: Vec<_> = self.packets.iter().collect();
        packets.sort_by_key(|packet| packet.frame_index);
        packets.iter().map(|packet| packet.reconstruction.clone().expect("a reconstruction")).collect()
    }
}

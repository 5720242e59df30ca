//! Runs an encoder over the frames of one track.

use venc_common::picture::Frame;

use super::Result;
use crate::api::Encoder;
use crate::pipeline::Packet;
use crate::sequence::Settings;

/// Hands over each packet in coding order, and holds no more frames than the encoder needs.
pub fn encode_frames(
    settings: Settings,
    frames: impl Iterator<Item = Result<Frame>>,
    mut take: impl FnMut(Packet) -> Result,
) -> Result {
    let mut encoder = Encoder::with_settings(settings)?;
    for frame in frames {
        encoder.send_frame(frame?)?;
        while !encoder.wants_frame()
            && let Some(packet) = encoder.receive_packet()
        {
            take(packet)?;
        }
    }
    encoder.flush();
    std::iter::from_fn(|| encoder.receive_packet()).try_for_each(take)
}

//! Which messages of 360° and stereo video are in force.

use super::{Equirectangular, FramePacking, RegionWisePacking, SeiMessage};

/// The messages that hold for a picture.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Sphere {
    /// The picture shows a panorama.
    pub projection: Option<Equirectangular>,
    /// Where it has the panorama's regions.
    pub packing: Option<RegionWisePacking>,
    /// Where it has the two eyes' views.
    pub stereo: Option<FramePacking>,
}

impl Sphere {
    /// Moves on to the next picture, which has these messages.
    pub fn follow(&mut self, messages: &[SeiMessage], starts_sequence: bool) {
        let ended = |persistence: bool| starts_sequence || !persistence;
        self.projection.take_if(|old| ended(old.persistence));
        self.packing.take_if(|old| ended(old.persistence));
        self.stereo.take_if(|old| ended(old.persistence));
        for message in messages {
            match message {
                SeiMessage::Equirectangular(new) => self.projection = (!new.cancel).then_some(*new),
                SeiMessage::RegionWisePacking(new) => self.packing = (!new.cancel).then(|| new.clone()),
                SeiMessage::FramePacking(new) => self.stereo = (!new.cancel).then_some(*new),
                _ => {}
            }
        }
    }
}

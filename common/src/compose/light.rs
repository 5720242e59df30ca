//! The HDR metadata of a stream. An extracted subpicture keeps it, and a merge combines that of its inputs.

use super::Picture;
use crate::syntax::{ContentLight, MasteringDisplay, SeiMessage};

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Light {
    display: Option<MasteringDisplay>,
    content: Option<ContentLight>,
}

impl Light {
    /// What this picture's own messages say.
    pub fn of(picture: &Picture) -> Self {
        let mut light = Self::default();
        for message in &picture.coded.sei {
            match *message {
                SeiMessage::MasteringDisplay(display) => light.display = Some(display),
                SeiMessage::ContentLight(content) => light.content = Some(content),
                _ => {}
            }
        }
        light
    }

    /// The metadata of two pictures side by side: the mastering display if they share it, and the higher
    /// light levels if both are known.
    pub fn beside(self, other: Self) -> Self {
        let brighter = |a: u32, b: u32| if a.min(b) == 0 { 0 } else { a.max(b) };
        Self {
            display: self.display.filter(|_| self.display == other.display),
            content: self.content.zip(other.content).map(|(a, b)| ContentLight {
                max_content_light_level: brighter(a.max_content_light_level, b.max_content_light_level),
                max_pic_average_light_level: brighter(
                    a.max_pic_average_light_level,
                    b.max_pic_average_light_level,
                ),
            }),
        }
    }

    pub fn messages(self) -> Vec<SeiMessage> {
        let messages =
            [self.display.map(SeiMessage::MasteringDisplay), self.content.map(SeiMessage::ContentLight)];
        messages.into_iter().flatten().collect()
    }
}

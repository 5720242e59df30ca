use std::str::FromStr;

use serde::{Deserialize, Serialize};
use venc_common::syntax::{FramePacking, SeiMessage};

/// How a frame holds the views of the two eyes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Stereo {
    /// Both eyes see the whole frame.
    #[default]
    Mono,
    /// The left eye's view is above the right eye's.
    TopBottom,
    /// The views are side by side, the left eye's first.
    LeftRight,
}

impl Stereo {
    /// The views across and down a frame.
    pub(crate) fn eyes(self) -> [usize; 2] {
        match self {
            Self::Mono => [1, 1],
            Self::TopBottom => [1, 2],
            Self::LeftRight => [2, 1],
        }
    }

    /// Its code in the frame packing SEI and in DASH.
    pub(crate) fn arrangement_type(self) -> Option<u8> {
        match self {
            Self::Mono => None,
            Self::TopBottom => Some(FramePacking::TOP_BOTTOM),
            Self::LeftRight => Some(FramePacking::SIDE_BY_SIDE),
        }
    }

    /// The message that says so in a stream.
    pub(crate) fn message(self) -> Option<SeiMessage> {
        let arrangement_type = self.arrangement_type()?;
        Some(SeiMessage::FramePacking(FramePacking {
            arrangement_type,
            content_interpretation_type: FramePacking::LEFT_FIRST,
            persistence: true,
            ..FramePacking::default()
        }))
    }
}

impl FromStr for Stereo {
    type Err = &'static str;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        match name {
            "mono" => Ok(Self::Mono),
            "top-bottom" => Ok(Self::TopBottom),
            "left-right" => Ok(Self::LeftRight),
            _ => Err("use mono, top-bottom or left-right"),
        }
    }
}

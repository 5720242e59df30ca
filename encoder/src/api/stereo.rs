use std::str::FromStr;

use venc_common::syntax::{FramePacking, SeiMessage};

/// How a frame holds the views of the two eyes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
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
    /// The message that says so in a stream.
    pub(crate) fn message(self) -> Option<SeiMessage> {
        let arrangement_type = match self {
            Self::Mono => return None,
            Self::TopBottom => FramePacking::TOP_BOTTOM,
            Self::LeftRight => FramePacking::SIDE_BY_SIDE,
        };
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

use serde::{Deserialize, Serialize};
use strum::EnumString;
use venc_common::geometry::Rect;
use venc_common::syntax::{FramePacking, SeiMessage};

/// How a frame holds the views of the two eyes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, EnumString)]
#[strum(serialize_all = "kebab-case", parse_err_ty = super::NameHint, parse_err_fn = unknown_stereo)]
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

    /// Where each view lies in a frame of that even size. The border splits no chroma sample.
    pub(crate) fn views(self, [width, height]: [usize; 2]) -> impl Iterator<Item = Rect> {
        let [across, down] = self.eyes();
        Rect::new(0, 0, across, down).points().map(move |(column, row)| {
            let [x, right] = [column, column + 1].map(|edge| edge * width / across / 2 * 2);
            let [y, bottom] = [row, row + 1].map(|edge| edge * height / down / 2 * 2);
            Rect::new(x, y, right - x, bottom - y)
        })
    }

    /// The view that holds a sample of such a frame.
    pub(crate) fn view_at(self, size: [usize; 2], x: usize, y: usize) -> Rect {
        self.views(size).find(|view| view.contains(x, y)).unwrap_or(Rect::new(0, 0, size[0], size[1]))
    }

    /// The arrangement that a stream states. Any other than these two counts as one view.
    pub(crate) fn of_message(message: Option<FramePacking>) -> Self {
        match message.map(|message| message.arrangement_type) {
            Some(FramePacking::TOP_BOTTOM) => Self::TopBottom,
            Some(FramePacking::SIDE_BY_SIDE) => Self::LeftRight,
            _ => Self::Mono,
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

fn unknown_stereo(_name: &str) -> &'static str {
    "use mono, top-bottom or left-right"
}

//! The GOP structure: each picture's type, coding order and reference lists (x264's slice type decision).
//!
//! [`Hierarchy`] plans hierarchical B pictures for random access, and [`LowDelay`] plans pictures without reordering.

mod hierarchy;
mod low_delay;

use venc_common::syntax::NalType;

pub use self::hierarchy::{FLASH_FRAMES, Gop, Hierarchy};
pub use self::low_delay::{ANCHOR_SPACING, LowDelay};
use crate::sequence::{Order, Refresh, Settings, Wave};

/// What a decoder needs before it can use a picture.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum PictureKind {
    /// Nothing: a decoder can start here.
    Key,
    /// Nothing, but pictures are exact only from the end of the refresh wave that starts here.
    Gdr,
    /// Earlier pictures.
    Inter,
}

/// How one picture is to be coded. Pictures are named by their frame index.
#[derive(Clone, Debug)]
pub struct Plan {
    pub index: u64,
    /// The picture order count: frames since the last IDR picture, times `poc_step`.
    pub poc: u64,
    /// The POC distance between consecutive frames: 1, except in a mergeable stream with reordering.
    pub poc_step: u32,
    pub nal_type: NalType,
    pub temporal_id: u8,
    /// Its layer in the GOP, which sets its QP and effort: 0 for the pictures that most others depend on. It differs
    /// from `temporal_id` in short GOPs and in low delay.
    pub layer: u8,
    /// The active references; none in an intra picture.
    pub lists: [Vec<u64>; 2],
    /// The pictures that stay in the DPB, because this or a later picture refers to them.
    pub kept: Vec<u64>,
    /// Whether a later picture may refer to it.
    pub is_reference: bool,
    /// The list whose first picture is the collocated one for TMVP; `None` turns TMVP off.
    pub collocated: Option<usize>,
    pub refresh: Refresh,
    /// The refresh schedule as of this picture; `None` in a key frame.
    pub wave: Option<Wave>,
    /// Its position in that schedule: the pictures since the key frame, plus those skipped when waves were cut short.
    pub wave_age: u64,
    /// Whether the previous wave was cut short, so that no decoder can have recovered by joining it.
    pub follows_cut_wave: bool,
}

impl Plan {
    fn idr(index: u64) -> Self {
        Self {
            index,
            poc: 0,
            poc_step: 1,
            nal_type: NalType::IdrNLp,
            temporal_id: 0,
            layer: 0,
            lists: Default::default(),
            kept: Vec::new(),
            is_reference: true,
            collocated: None,
            refresh: Refresh::KEYED,
            wave: None,
            wave_age: 0,
            follows_cut_wave: false,
        }
    }

    pub fn is_intra(&self) -> bool {
        self.lists[0].is_empty()
    }

    pub fn kind(&self) -> PictureKind {
        match self.nal_type {
            NalType::Gdr if self.refresh.wave > 0 => PictureKind::Gdr,
            nal_type if nal_type.is_irap() || nal_type == NalType::Gdr => PictureKind::Key,
            _ => PictureKind::Inter,
        }
    }

    /// In a GDR picture, the pictures from it to its recovery point.
    pub fn recovery_count(&self) -> u32 {
        self.wave.map_or(0, |wave| wave.recovery_count_of(self.refresh.wave))
    }

    /// How far before this picture another lies, in picture order counts; negative for after.
    pub fn distance_to(&self, other: u64) -> i32 {
        self.index.wrapping_sub(other) as i32 * self.poc_step as i32
    }
}

/// Plans pictures as frames come in.
pub enum Planner {
    LowDelay(LowDelay),
    Reordered(Hierarchy),
}

impl Planner {
    pub fn new(settings: &Settings) -> Self {
        let (keyint, references) = (settings.keyint, settings.references());
        match settings.order {
            Order::LowDelay(wave) => Self::LowDelay(
                LowDelay::new(keyint, wave, references)
                    .keeping_to(settings.merge_rules)
                    .opening_stream(settings.opens_stream),
            ),
            Order::Reordered => Self::Reordered(
                Hierarchy::new(keyint, settings.closed_gop, references)
                    .keeping_to(settings.merge_rules)
                    .with_longest_gop(settings.longest_gop),
            ),
        }
    }
}

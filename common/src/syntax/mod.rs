//! High-level syntax: NAL units, parameter sets, headers and SEI messages.
//!
//! Each structure is described once, and that description both writes and parses it.
//!
//! Fields carry the standard's names without the `sps_`, `pps_`, `ph_` or `sh_` prefix and without
//! `_flag`. A count is the length of a `Vec`, and a presence flag is often an `Option`.
//!
//! `parse` fills in every inferred value. A writer fills in none: it starts from `Default` and sets
//! what it uses. `write` fails on a value out of range, and on a tool switched on where the stream
//! cannot say so, so that what a decoder sees is never silently different from what was asked for.

mod aps;
mod aud;
mod bits;
mod buffering;
mod chroma_qp;
mod coder;
mod controls;
mod error;
mod frame_packing;
mod hash;
mod hrd;
mod hrd_sei;
pub mod level;
mod light;
mod nal;
mod partition;
mod picture_header;
mod pps;
mod profile;
mod projection;
mod reader;
mod ref_pic_list;
mod sei;
mod slice_header;
mod sphere;
mod sps;
mod subpictures;
mod tiling;
mod vui;
mod weights;

pub use aps::{AlfData, AlfFilter, Aps, ApsParams};
pub use aud::Aud;
pub use bits::{BitReader, BitWriter};
pub use buffering::{BufferingPeriod, PictureTiming};
pub use chroma_qp::{ChromaQpMapping, ChromaQpPoint, ChromaQpTable};
pub use controls::{AlfControl, Deblocking, SplitLimits, VirtualBoundaries, Window};
pub use error::SyntaxError;
pub use frame_packing::FramePacking;
pub use hash::{PictureHash, PlaneMd5};
pub use hrd::{CpbParameters, DpbParameters, SublayerTiming, TimingHrd};
pub use hrd_sei::{BufferingPeriodSei, InitialRemoval, PictureTimingSei};
pub use light::{ContentLight, MasteringDisplay};
pub use nal::{
    NalHeader, NalRanges, NalType, append_escaped, split_annex_b, unescape, write_annex_b, write_nal,
};
pub use picture_header::PictureHeader;
pub use pps::{ChromaQpOffsets, Pps};
pub use profile::{GeneralConstraints, ProfileTierLevel};
pub use projection::{Equirectangular, PackedRegion, RegionGuardBands, RegionWisePacking, SideGuardBands};
pub use reader::{
    CaptureError, CaptureReader, CapturedPicture, CodedPicture, CodedSlice, StreamError, StreamReader, Unit,
};
pub use ref_pic_list::{LongTermPoc, RefPicEntry, RefPicList, RefPicListStruct};
pub use sei::SeiMessage;
pub use slice_header::{SliceContext, SliceHeader, SliceType};
pub use sphere::Sphere;
pub use sps::{Ladf, RangeExtension, Sps};
pub use subpictures::SubpicInfo;
pub use tiling::{SliceShape, Tiling};
pub use vui::{AspectRatio, ColourDescription, Vui};
pub use weights::{PredWeight, PredWeightTable};

pub(crate) use error::require;
pub(crate) use nal::write_start_code;
pub(crate) use profile::{SPS_HEAD, SPS_LEVEL_OFFSET, states_level};

pub(crate) type Result<T = ()> = std::result::Result<T, SyntaxError>;

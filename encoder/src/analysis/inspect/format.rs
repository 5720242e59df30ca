//! What a decoder must be able to do, and how to show its output.

use serde::Serialize;
use venc_common::syntax::level::LevelName;
use venc_common::syntax::{CodedPicture, Sphere};

use venc_common::geometry::Rect;

/// The profile, level and picture format.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Format {
    /// The profile's name, or else its number.
    pub profile: String,
    /// `Main` or `High`.
    pub tier: &'static str,
    /// Such as `5.1`.
    pub level: String,
    /// The width after cropping.
    pub width: usize,
    /// The height after cropping.
    pub height: usize,
    /// Such as `4:2:0`.
    pub chroma: &'static str,
    /// Bits in a sample.
    pub bit_depth: u32,
    /// Pictures a second, if the stream says.
    pub frame_rate: Option<f64>,
    /// The most temporal layers.
    pub temporal_layers: u32,
}

impl Format {
    pub(super) fn new(picture: &CodedPicture) -> Self {
        let sps = &picture.sps;
        let limits = &sps.profile_tier_level;
        let [width, height] = picture.cropped_size();
        Self {
            profile: limits
                .profile_name()
                .map_or_else(|| limits.general_profile_idc.to_string(), String::from),
            tier: if limits.general_tier { "High" } else { "Main" },
            level: LevelName(limits.general_level_idc).to_string(),
            width,
            height,
            chroma: ["4:0:0", "4:2:0", "4:2:2", "4:4:4"][sps.chroma_format_idc as usize],
            bit_depth: sps.bit_depth(),
            frame_rate: sps.frame_rate().map(|[pictures, seconds]| pictures as f64 / seconds as f64),
            temporal_layers: sps.max_sublayers_minus1 + 1,
        }
    }
}

/// How the coded picture maps to a panorama.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Packing {
    /// `equirectangular`, if the stream says so.
    pub projection: Option<&'static str>,
    /// The panorama's width and height, if regions are packed.
    pub projected_size: Option<[usize; 2]>,
    /// The width and height in which [`Region::packed`] counts.
    pub packed_size: Option<[usize; 2]>,
    /// None if the picture is the panorama itself.
    pub regions: Vec<Region>,
}

/// One region of a [`Packing`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Region {
    /// Its place in the panorama. It may wrap around the right edge.
    pub projected: Rect,
    /// Its place in the coded picture.
    pub packed: Rect,
    /// `rwp_transform_type`: 0 unless it is rotated or mirrored.
    pub transform: u8,
}

impl Packing {
    /// `None` for flat video.
    pub(super) fn new(Sphere { projection, packing, .. }: &Sphere) -> Option<Self> {
        let packing = packing.as_ref();
        let regions = packing.iter().flat_map(|packing| &packing.regions).map(|region| Region {
            projected: region.projected,
            packed: region.packed,
            transform: region.transform_type,
        });
        (projection.is_some() || packing.is_some()).then(|| Self {
            projection: projection.map(|_| "equirectangular"),
            projected_size: packing.map(|packing| [packing.proj_picture_width, packing.proj_picture_height]),
            packed_size: packing.map(|packing| [packing.packed_picture_width, packing.packed_picture_height]),
            regions: regions.collect(),
        })
    }
}

//! The limits of each level (Annex A), for the Main 10 profile.

mod meter;
mod tier;

use std::fmt;
use std::str::FromStr;

pub use meter::{AccessUnit, Breach, Meter, Schedule};
pub use tier::{Tier, TierLevel};

/// One level's limits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Level {
    /// `general_level_idc`.
    pub idc: u32,
    /// `MaxLumaPs`, in samples.
    pub max_luma_picture_size: u64,
    /// `MaxSlicesPerAu`.
    pub max_slices: u64,
    /// `MaxTilesPerAu`.
    pub max_tiles: u64,
    /// `MaxTileCols`.
    pub max_tile_columns: u64,
    /// `MaxLumaSr`, in samples a second.
    pub max_luma_sample_rate: u64,
    /// `MaxBR` of the Main and High tiers, in 1000 bits a second; 0 where there is no such tier.
    pub max_kbit_rate: [u64; 2],
    /// `MaxCPB` of the Main and High tiers, in 1000 bits.
    pub max_cpb_kbits: [u64; 2],
}

/// What a stream asks of a decoder.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Demand {
    /// The coded width in luma samples.
    pub width: usize,
    /// The coded height in luma samples.
    pub height: usize,
    /// Pictures a second.
    pub frame_rate: f64,
    /// Tile columns.
    pub tile_columns: usize,
    /// Tiles in a picture.
    pub tiles: usize,
    /// Slices in a picture.
    pub slices: usize,
    /// Pictures in the buffer, the current one included.
    pub dpb_size: usize,
    /// Bits a second, where known.
    pub bit_rate: Option<u64>,
    /// The coded picture buffer in bits, where known.
    pub cpb_size: Option<u64>,
    /// The rate and buffer are checked against the High tier's limits.
    pub high_tier: bool,
}

/// A limit that a stream exceeds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{needed} {limit} exceed the {allowed} that level {level} allows")]
pub struct Exceeded {
    /// The level.
    pub level: LevelName,
    /// What is counted, such as "tile columns".
    pub limit: &'static str,
    /// How many the stream has.
    pub needed: u64,
    /// How many the level allows.
    pub allowed: u64,
}

/// A `general_level_idc`, displayed as "5.1".
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LevelName(pub u32);

impl fmt::Display for LevelName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.0 / 16, self.0 % 16 / 3) {
            (major, 0) => write!(f, "{major}"),
            (major, minor) => write!(f, "{major}.{minor}"),
        }
    }
}

impl FromStr for LevelName {
    type Err = String;

    /// Reads "5.1", "5" or "5.0", and "51" as other encoders take it.
    fn from_str(text: &str) -> Result<Self, String> {
        let all = || LEVELS.iter().map(|level| level.idc).chain([UNLIMITED_IDC]).map(Self);
        let is_named = |name: &Self| {
            let (major, minor) = (name.0 / 16, name.0 % 16 / 3);
            [name.to_string(), format!("{major}.{minor}"), format!("{major}{minor}")].contains(&text.into())
        };
        all().find(is_named).ok_or_else(|| {
            format!("the levels are {}", all().map(|name| name.to_string()).collect::<Vec<_>>().join(", "))
        })
    }
}

const fn level(idc: u32, size: u64, parts: [u64; 3], rate: u64, kbit_rate: [u64; 2], cpb: [u64; 2]) -> Level {
    Level {
        idc,
        max_luma_picture_size: size,
        max_slices: parts[0],
        max_tiles: parts[1],
        max_tile_columns: parts[2],
        max_luma_sample_rate: rate,
        max_kbit_rate: kbit_rate,
        max_cpb_kbits: cpb,
    }
}

/// Levels 1 to 6.3, rising.
pub const LEVELS: [Level; 14] = [
    level(16, 36_864, [16, 1, 1], 552_960, [128, 0], [350, 0]),
    level(32, 122_880, [16, 1, 1], 3_686_400, [1_500, 0], [1_500, 0]),
    level(35, 245_760, [20, 1, 1], 7_372_800, [3_000, 0], [3_000, 0]),
    level(48, 552_960, [30, 4, 2], 16_588_800, [6_000, 0], [6_000, 0]),
    level(51, 983_040, [40, 9, 3], 33_177_600, [10_000, 0], [10_000, 0]),
    level(64, 2_228_224, [75, 25, 5], 66_846_720, [12_000, 30_000], [12_000, 30_000]),
    level(67, 2_228_224, [75, 25, 5], 133_693_440, [20_000, 50_000], [20_000, 50_000]),
    level(80, 8_912_896, [200, 110, 10], 267_386_880, [25_000, 100_000], [25_000, 100_000]),
    level(83, 8_912_896, [200, 110, 10], 534_773_760, [40_000, 160_000], [40_000, 160_000]),
    level(86, 8_912_896, [200, 110, 10], 1_069_547_520, [60_000, 240_000], [60_000, 240_000]),
    level(96, 35_651_584, [600, 440, 20], 1_069_547_520, [60_000, 240_000], [80_000, 240_000]),
    level(99, 35_651_584, [600, 440, 20], 2_139_095_040, [120_000, 480_000], [120_000, 480_000]),
    level(102, 35_651_584, [600, 440, 20], 4_278_190_080, [240_000, 800_000], [180_000, 800_000]),
    level(105, 80_216_064, [1_000, 990, 30], 4_812_963_840, [320_000, 1_600_000], [240_000, 1_600_000]),
];

/// `general_level_idc` of level 15.5, which has no limits: the label of a stream that fits no other.
pub const UNLIMITED_IDC: u32 = 255;

/// The most pictures a second in the Main and High tiers, at any level.
const MAX_PICTURE_RATE: [u64; 2] = [300, 960];
/// Up to this many pictures a second, each may have `MaxTilesPerAu`.
const FULL_TILE_RATE: u64 = 120;
/// `FormatCapabilityFactor`: the bytes that go with a luma sample in 10-bit 4:2:0.
const RAW_BYTES_PER_SAMPLE: f64 = 1.875;

/// What is counted, how many there are, and how many may be.
type Limit = (&'static str, u64, u64);

/// Rounds down, but not for the error of a floating-point product that should be whole.
fn floor(value: f64) -> u64 {
    (value * (1.0 + 1e-12)) as u64
}

/// Rounds up in the same way.
fn ceil(value: f64) -> u64 {
    (value * (1.0 - 1e-12)).ceil() as u64
}

impl Level {
    /// `MinCrBase`: how many times smaller than raw samples a picture must be.
    pub fn min_compression_ratio(&self, tier: Tier) -> u64 {
        match (self.idc, tier) {
            (..64, _) => 2,
            (64..80, _) | (_, Tier::High) => 4,
            (80, Tier::Main) => 6,
            (_, Tier::Main) => 8,
        }
    }

    /// The most bytes in the NAL units of a stream's first picture (MinCR).
    pub fn max_first_picture_bytes(&self, tier: Tier, luma_samples: u64) -> u64 {
        let samples = luma_samples.max(self.max_luma_sample_rate / MAX_PICTURE_RATE[tier as usize]);
        floor(RAW_BYTES_PER_SAMPLE * samples as f64 / self.min_compression_ratio(tier) as f64)
    }

    /// The most bytes in the NAL units of each later picture (MinCR).
    pub fn max_picture_bytes(&self, tier: Tier, frame_rate: f64) -> u64 {
        let samples = self.max_luma_sample_rate as f64 / frame_rate;
        floor(RAW_BYTES_PER_SAMPLE * samples / self.min_compression_ratio(tier) as f64)
    }

    /// The most slices in a picture at this frame rate, which is 0 if it is not known.
    pub fn max_slices_at(&self, frame_rate: f64) -> u64 {
        let full_rate = self.max_luma_sample_rate as f64 / self.max_luma_picture_size as f64;
        floor(self.max_slices as f64 * full_rate / frame_rate).clamp(1, self.max_slices)
    }

    /// The most tiles in a picture at this frame rate, which is 0 if it is not known.
    pub fn max_tiles_at(&self, frame_rate: f64) -> u64 {
        floor((self.max_tiles * FULL_TILE_RATE) as f64 / frame_rate).clamp(1, self.max_tiles)
    }

    fn first_exceeded(&self, limits: impl IntoIterator<Item = Limit>) -> Result<(), Exceeded> {
        match limits.into_iter().find(|(_, needed, allowed)| needed > allowed) {
            Some((limit, needed, allowed)) => {
                Err(Exceeded { level: LevelName(self.idc), limit, needed, allowed })
            }
            None => Ok(()),
        }
    }

    /// `MaxDpbSize` for pictures of `luma_samples`.
    pub fn max_dpb_size(&self, luma_samples: u64) -> u64 {
        match self.max_luma_picture_size {
            most if luma_samples <= most / 2 => 16,
            most if luma_samples <= most * 2 / 3 => 12,
            _ => 8,
        }
    }

    /// The first limit that `demand` exceeds, if any.
    pub fn check(&self, demand: &Demand) -> Result<(), Exceeded> {
        let samples = (demand.width as u64).saturating_mul(demand.height as u64);
        let longest_side = (self.max_luma_picture_size * 8).isqrt();
        let tier = usize::from(demand.high_tier);
        // The High tier starts at level 4, whatever the rate.
        let bit_rate = demand.bit_rate.unwrap_or(0).max(1);
        let limits = [
            ("luma samples in a picture", samples, self.max_luma_picture_size),
            ("luma samples of width", demand.width as u64, longest_side),
            ("luma samples of height", demand.height as u64, longest_side),
            ("tile columns", demand.tile_columns as u64, self.max_tile_columns),
            ("tiles", demand.tiles as u64, self.max_tiles),
            ("slices", demand.slices as u64, self.max_slices),
            ("buffered pictures", demand.dpb_size as u64, self.max_dpb_size(samples)),
            ("luma samples a second", ceil(samples as f64 * demand.frame_rate), self.max_luma_sample_rate),
            ("pictures a second", ceil(demand.frame_rate), MAX_PICTURE_RATE[tier]),
            ("slices at this frame rate", demand.slices as u64, self.max_slices_at(demand.frame_rate)),
            ("tiles at this frame rate", demand.tiles as u64, self.max_tiles_at(demand.frame_rate)),
            ("bits a second", bit_rate, self.max_kbit_rate[tier] * 1000),
            ("bits of buffer", demand.cpb_size.unwrap_or(0), self.max_cpb_kbits[tier] * 1000),
        ];
        self.first_exceeded(limits)
    }
}

/// The lowest level that `demand` fits, or the limit of level 6.3 that it exceeds.
pub fn lowest(demand: &Demand) -> Result<&'static Level, Exceeded> {
    let [lower @ .., highest] = &LEVELS;
    match lower.iter().find(|level| level.check(demand).is_ok()) {
        Some(level) => Ok(level),
        None => highest.check(demand).map(|()| highest),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn name(demand: Demand) -> String {
        lowest(&demand).map_or_else(|exceeded| exceeded.to_string(), |level| LevelName(level.idc).to_string())
    }

    #[test]
    fn each_limit_raises_the_level() {
        let hd = Demand { width: 1920, height: 1080, frame_rate: 30.0, ..Demand::default() };
        assert_eq!(name(hd), "4");
        assert_eq!(name(Demand { frame_rate: 60.0, ..hd }), "4.1");
        assert_eq!(name(Demand { tile_columns: 6, ..hd }), "5");
        assert_eq!(name(Demand { tiles: 200, ..hd }), "6");
        assert_eq!(name(Demand { slices: 601, ..hd }), "6.3");
        assert_eq!(name(Demand { dpb_size: 9, ..hd }), "5");
        assert_eq!(name(Demand { bit_rate: Some(30_000_000), ..hd }), "5.1");
        assert_eq!(name(Demand { bit_rate: Some(30_000_000), high_tier: true, ..hd }), "4");
        assert_eq!(name(Demand { cpb_size: Some(70_000_000), ..hd }), "6");
        assert_eq!(name(Demand { width: 4224, height: 16, ..hd }), "5");
        assert_eq!(name(Demand { width: 16, height: 16, ..hd }), "1");
        let small = Demand { width: 320, height: 160, frame_rate: 120.0, ..hd };
        assert_eq!(name(small), "2.1");
        assert_eq!(name(Demand { slices: 25, ..small }), "4.1");
        assert_eq!(name(Demand { tiles: 25, frame_rate: 121.0, ..small }), "5");
        assert_eq!(
            name(Demand { frame_rate: 301.0, ..small }),
            "301 pictures a second exceed the 300 that level 6.3 allows"
        );
        assert_eq!(name(Demand { frame_rate: 301.0, high_tier: true, ..small }), "4");
        assert_eq!(
            name(Demand { tile_columns: 31, ..hd }),
            "31 tile columns exceed the 30 that level 6.3 allows"
        );
    }

    #[test]
    fn names_are_read_in_each_spelling() {
        for (text, idc) in [("4", 64), ("4.0", 64), ("40", 64), ("5.1", 83), ("51", 83), ("15.5", 255)] {
            assert_eq!(text.parse(), Ok(LevelName(idc)));
        }
        for text in ["", "4.2", "7", "83", "high"] {
            assert!(text.parse::<LevelName>().unwrap_err().starts_with("the levels are 1, 2, 2.1, 3,"));
        }
    }
}

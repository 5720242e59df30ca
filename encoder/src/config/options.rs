use std::fmt;
use std::str::FromStr;

use strum::{Display, EnumString, VariantArray};
use venc_common::cpu::Cpu;
use venc_common::syntax::level::{LevelName, Tier};

use super::{
    ContentLight, FirstPass, GdrDirection, Layout, MasteringDisplay, Projection, Screen, Stereo, VideoFormat,
};

/// Everything that can be asked of the encoder. Start from [`Config::new`] and set fields.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Config {
    /// The frames that will be sent.
    pub format: VideoFormat,
    /// What the frames show, for players. A [`Layout`] can also say that it is a panorama.
    pub projection: Projection,
    /// How the frames hold two views. Players are told, and each view is scaled, filtered and weighed alone.
    pub stereo: Stereo,
    /// The display that HDR video was graded on, for players.
    pub mastering_display: Option<MasteringDisplay>,
    /// How bright HDR video gets, for players.
    pub content_light: Option<ContentLight>,
    /// The base quantisation parameter, 0 to 63: higher is smaller and coarser. With `max_rate` it rises where the VBV
    /// needs that, and with `bit_rate` it is ignored.
    pub qp: i32,
    /// The mean bits a second to aim at.
    pub bit_rate: Option<u64>,
    /// The VBV's maximum rate: the bits a second that fill a decoder's buffer. The stream signals the rate and the
    /// buffer, and is coded not to underflow it.
    pub max_rate: Option<u64>,
    /// The VBV's buffer size in bits; by default a second's worth. Without `max_rate`, it fills at `bit_rate`.
    pub buffer_size: Option<u64>,
    /// The [level](crate::level) to keep to, such as `"4.1".parse().ok()`. Its highest rate and its buffer
    /// stand in for `max_rate` and `buffer_size`. By default, the lowest that the other settings fit.
    pub level: Option<LevelName>,
    /// The tier to keep to. By default Main, or High where the rates need that at the level.
    pub tier: Option<Tier>,
    /// Whether `bit_rate` is met in one pass or two.
    pub pass: Pass,
    /// The most bytes in a slice's NAL unit. A slice is never less than one CTU row of one tile, and
    /// [`Packet`](crate::Packet) counts those that are too large even so. Unless `tiles` or `layout` gives
    /// tile columns, there are as many as such rows need; `layout.tiles` can ask for a single one.
    pub slice_bytes: Option<usize>,
    /// How much time to spend on compression.
    pub preset: Preset,
    /// The measure of quality that bits are spent for.
    pub tune: Tune,
    /// When to use the tools for text and graphics.
    pub screen: Screen,
    /// The grid of tiles.
    pub tiles: Grid,
    /// Uneven and second-level tiles, slices, subpictures, and regions at their own resolution.
    pub layout: Layout,
    /// Wavefront parallel processing (WPP): give each CTU row of a tile an entry point, so that the rows can be
    /// entropy-coded and decoded in parallel. Streams that are merged must agree on it.
    pub wpp: bool,
    /// Frames from one key frame to the next. By default about ten seconds, and with `gdr` only
    /// the first picture is one. Unless the delay is low, a scene cut also gets one.
    pub keyint: Option<u32>,
    /// Make every key frame an IDR picture, so that no picture is predicted across one.
    pub closed_gop: bool,
    /// Keep to the rules that let the stream be [merged](crate::compose) with others.
    pub mergeable: bool,
    /// Frames in a GOP of a mergeable stream: 1, 2, 4, 8, 16 or 32. By default about half a second, or the largest
    /// below that which divides `keyint`.
    pub group: Option<u32>,
    /// How many of a picture's 8 sets of adaptive loop filters the stream may use, from 0. The inputs of
    /// a merge share them, so by default a mergeable stream takes 1 and any other all.
    pub alf_sets: Option<u32>,
    /// Code every frame as it arrives, with no reordering or look-ahead.
    pub low_delay: bool,
    /// Use gradual decoding refresh (periodic intra refresh) instead of key frames. Implies `low_delay`.
    pub gdr: bool,
    /// Frames from one refresh wave to the next; by default about a second.
    pub gdr_period: Option<u32>,
    /// Which way a refresh wave travels; by default column by column.
    pub gdr_direction: Option<GdrDirection>,
    /// Bits in a coded sample: 8 or 10.
    pub output_depth: u32,
    /// Worker threads; by default one for each core. The bytes never depend on it.
    pub threads: Option<usize>,
    /// The instruction set; by default the best there is. The bytes never depend on it.
    pub cpu: Option<Cpu>,
    /// Add each picture's MD5 to the stream, for decoders to check.
    pub picture_hash: bool,
    /// Measure each picture's PSNR, for its [`Packet`](crate::Packet). It is on by default.
    pub psnr: bool,
    /// Return each picture as a decoder will show it, in [`Packet`](crate::Packet).
    pub reconstruction: bool,
    /// Lets refreshed areas predict from unrefreshed ones, which breaks joining a stream.
    #[cfg(feature = "test-hooks")]
    #[doc(hidden)]
    pub unconstrained_motion: bool,
}

impl Config {
    /// The defaults for such video: QP 32, the `fast` preset, one tile, 10 bits.
    pub fn new(format: VideoFormat) -> Self {
        Self {
            format,
            projection: Projection::Flat,
            stereo: Stereo::Mono,
            mastering_display: None,
            content_light: None,
            qp: 32,
            bit_rate: None,
            max_rate: None,
            buffer_size: None,
            level: None,
            tier: None,
            pass: Pass::Only,
            slice_bytes: None,
            preset: Preset::default(),
            tune: Tune::default(),
            screen: Screen::Auto,
            tiles: Grid::new(1, 1),
            layout: Layout::default(),
            wpp: false,
            keyint: None,
            closed_gop: false,
            mergeable: false,
            group: None,
            alf_sets: None,
            low_delay: false,
            gdr: false,
            gdr_period: None,
            gdr_direction: None,
            output_depth: 10,
            threads: None,
            cpu: None,
            picture_hash: false,
            psnr: true,
            reconstruction: false,
            #[cfg(feature = "test-hooks")]
            unconstrained_motion: false,
        }
    }
}

/// Which pass of rate control this is.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub enum Pass {
    /// One-pass encoding.
    #[default]
    Only,
    /// The first of two, which gathers the statistics for [`Encoder::first_pass`](crate::Encoder::first_pass). Its
    /// stream is valid, but only roughly at the bit rate.
    First,
    /// The second of two. It takes the same frames again, and spreads the bits over them for an even quality.
    Second(FirstPass),
}

/// Columns by rows, written `4x2`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Grid {
    /// Cells across.
    pub columns: usize,
    /// Cells down.
    pub rows: usize,
}

impl Grid {
    /// `columns` by `rows`.
    pub const fn new(columns: usize, rows: usize) -> Self {
        Self { columns, rows }
    }
}

impl fmt::Display for Grid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}x{}", self.columns, self.rows)
    }
}

impl FromStr for Grid {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let count = |word: &str| word.trim().parse().ok().filter(|&count: &usize| count > 0);
        text.split_once(['x', 'X', '×'])
            .and_then(|(columns, rows)| Some(Self::new(count(columns)?, count(rows)?)))
            .ok_or("write COLUMNSxROWS with both at least 1, such as 4x2")
    }
}

/// A trade of time against compression.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Display, EnumString, VariantArray,
)]
#[strum(serialize_all = "lowercase", parse_err_ty = super::NameHint, parse_err_fn = unknown_preset)]
#[non_exhaustive]
pub enum Preset {
    /// The least time, for live video. It decides by estimates, and codes each block only once.
    // The other presets keep the numbers that they were released with.
    Realtime = -1,
    /// Between `Realtime` and `Veryfast`.
    Ultrafast,
    /// Between `Ultrafast` and `Fast`.
    Veryfast,
    /// The default.
    #[default]
    Fast,
    /// Between `Fast` and `Slow`.
    Medium,
    /// The fewest bits.
    Slow,
}

impl Preset {
    /// Every preset, fastest first.
    pub const ALL: &[Self] = Self::VARIANTS;
}

fn unknown_preset(_name: &str) -> &'static str {
    "use realtime, ultrafast, veryfast, fast, medium or slow"
}

/// The measure of quality that bits are spent for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Display, EnumString, VariantArray)]
#[strum(serialize_all = "lowercase", parse_err_ty = super::NameHint, parse_err_fn = unknown_tune)]
#[non_exhaustive]
pub enum Tune {
    /// Every sample counts the same.
    #[default]
    Psnr,
    /// Adaptive quantisation (AQ): smooth areas count for more than busy ones, which hide errors.
    Visual,
    /// In equirectangular video, a row counts by the area that it covers on the globe.
    Sphere,
}

impl Tune {
    /// Every tuning.
    pub const ALL: &[Self] = Self::VARIANTS;
}

fn unknown_tune(_name: &str) -> &'static str {
    "use psnr, visual or sphere"
}

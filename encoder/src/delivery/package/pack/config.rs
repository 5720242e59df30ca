//! What can be asked of a package.

use crate::config::{Config, Grid, Layout, Tune};
use crate::delivery::package::compact::Compact;
use crate::delivery::package::index::{Index, VERSIONS};
use crate::delivery::package::{Result, require};
use crate::sequence::MergeRules;

/// The default key-frame period of CMAF tiles is the first multiple of the switching period that lasts this long.
const KEYINT_SECONDS: f64 = 2.0;
/// That of compact tiles is this many switching periods. A longer one saves key frames, but each switching point
/// adds a version to encode and store.
const SWITCHES_IN_PERIOD: u64 = 14;
/// The defaults of compact tiles: the backdrop's scale, and what is added to its QP.
const BACKDROP: (usize, i32) = (4, 8);

/// How a package stores its tiles.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum TileFormat {
    /// CMAF tracks in the DASH manifest, which other programs can read. A tile that comes into view costs a key frame
    /// at each switching point until its period ends.
    Cmaf,
    /// The fewest bytes for a [`Viewer`](crate::package::Viewer), which alone reads them. A tile that comes into view
    /// costs one key frame. It needs a backdrop, and has one scale.
    Compact,
}

/// Everything that can be asked of a [`Packer`](super::Packer). Start from [`PackConfig::compact`] or
/// [`PackConfig::new`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PackConfig {
    /// The equirectangular source, its stereo form, and the preset, tuning, depth and threads of all tracks.
    /// Its `keyint` is the long key-frame period, by default about two seconds, or 14 switching periods with
    /// compact tiles.
    pub encoding: Config,
    /// How each eye's panorama is cut.
    pub tiles: Grid,
    /// How the tiles are stored.
    pub format: TileFormat,
    /// With compact tiles: in place of `tiles`, cut narrow columns around the horizon and wide tiles above and below.
    pub banded: bool,
    /// Each tile is encoded at 1/scale of its size each way, for each of these: 1 to 8.
    pub scales: Vec<usize>,
    /// Adds the whole panorama at 1/scale of its size, coarser than all `scales`. Every view holds it, in
    /// place of the tiles that get no slot. That takes fewer slices and restarts than small tiles do.
    pub backdrop: Option<usize>,
    /// The qualities.
    pub qps: Vec<i32>,
    /// Added to the QP of all scales but the finest, which show only at the edge of the view or after a turn.
    pub outer_qp_offset: i32,
    /// The short key-frame period, at which tiles can be switched: even, and a divisor of the long one. By
    /// default about half a second. If the two are equal there is one version.
    pub switch_keyint: Option<u32>,
    /// Add a ready-merged track for each distinct choice of tiles.
    pub orientations: bool,
    /// The [slots](crate::package::ViewOptions::slots) of those tracks.
    pub slots: Vec<usize>,
}

impl PackConfig {
    /// Compact tiles that suit the panorama's size and a backdrop, at the QP of `encoding`.
    pub fn compact(encoding: Config) -> Self {
        let (backdrop, outer_qp_offset) = (Some(BACKDROP.0), BACKDROP.1);
        Self {
            format: TileFormat::Compact,
            banded: true,
            scales: vec![1],
            backdrop,
            outer_qp_offset,
            ..Self::new(encoding)
        }
    }

    /// 4x2 CMAF tiles at scales 1 and 2, at the QP of `encoding`.
    pub fn new(encoding: Config) -> Self {
        Self {
            tiles: Grid::new(4, 2),
            format: TileFormat::Cmaf,
            banded: false,
            scales: vec![1, 2],
            backdrop: None,
            qps: vec![encoding.qp],
            outer_qp_offset: 4,
            switch_keyint: None,
            orientations: false,
            slots: Vec::new(),
            encoding,
        }
    }

    pub(super) fn threads(&self) -> usize {
        self.encoding.threads.unwrap_or_else(|| std::thread::available_parallelism().map_or(1, usize::from))
    }

    /// The index of a package of one frame.
    pub(super) fn index(&self) -> Result<Index> {
        let Config { format, stereo, keyint, .. } = self.encoding;
        format.check()?;
        self.check_encoding()?;
        let usual = u64::from(MergeRules::default_group(format.frame_rate).max(2));
        let keyint = keyint.map(u64::from);
        let fitting = |keyint: u64| usual.min(1 << keyint.trailing_zeros().clamp(1, 31));
        let switch_keyint = self.switch_keyint.map_or(keyint.map_or(usual, fitting), u64::from);
        let periods = (KEYINT_SECONDS * format.frame_rate.as_f64() / switch_keyint.max(1) as f64).ceil();
        let is_compact = self.format == TileFormat::Compact;
        let periods = if is_compact { SWITCHES_IN_PERIOD } else { periods as u64 };
        let eye = [format.width / stereo.eyes()[0], format.height / stereo.eyes()[1]];
        let tiles = if is_compact && self.banded { Compact::banded_grid(eye) } else { self.tiles };
        let mut index = Index {
            version: VERSIONS[usize::from(is_compact)],
            size: [format.width, format.height],
            stereo,
            frame_rate: [format.frame_rate.numerator, format.frame_rate.denominator],
            frames: 1,
            tiles: [tiles.columns, tiles.rows],
            scales: ascending(&self.scales),
            qps: ascending(&self.qps),
            backdrop: self.backdrop,
            keyint: keyint.unwrap_or(periods * switch_keyint),
            switch_keyint,
            compact: None,
        };
        index.check()?;
        if is_compact {
            self.check_compact(&index)?;
            index.compact = Some(if self.banded { Compact::banded(&index) } else { Compact::even(&index) });
        }
        index.check().map(|()| index)
    }

    fn check_compact(&self, index: &Index) -> Result {
        require(index.scales.len() == 1 && !self.orientations, || {
            "compact tiles have one scale and no ready-merged tracks: use CMAF tiles".into()
        })?;
        require(!self.banded || index.scales == [1], || {
            "only an even grid can be scaled: name its tiles".into()
        })?;
        require(self.backdrop.is_some(), || "compact tiles need a backdrop: give its scale".into())
    }

    fn check_encoding(&self) -> Result {
        let encoding = &self.encoding;
        let is_plain = encoding.layout == Layout::default()
            && encoding.tiles == Grid::new(1, 1)
            && !encoding.wpp
            && !(encoding.low_delay || encoding.gdr || encoding.closed_gop || encoding.mergeable);
        require(is_plain, || {
            "a package sets layout and structure itself: leave those at their defaults".into()
        })?;
        let limits = [encoding.bit_rate, encoding.max_rate, encoding.buffer_size];
        require(limits == [None; 3] && encoding.slice_bytes.is_none(), || {
            "a package is coded at fixed QPs: leave out rates, the buffer and the slice size".into()
        })?;
        require(encoding.level.is_none() && encoding.tier.is_none(), || {
            "each track of a package gets the level that it needs: leave out the level and the tier".into()
        })?;
        require(encoding.tune != Tune::Sphere, || {
            "a view shows its tiles alike at any latitude, so they are not tuned for the sphere: use psnr or visual".into()
        })
    }
}

fn ascending<T: Copy + Ord>(values: &[T]) -> Vec<T> {
    std::collections::BTreeSet::from_iter(values.iter().copied()).into_iter().collect()
}

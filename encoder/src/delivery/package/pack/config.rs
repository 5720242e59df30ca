//! What can be asked of a package.

use crate::config::{Config, Grid, Layout, Tune};
use crate::delivery::package::index::{Index, VERSION};
use crate::delivery::package::{Result, require};
use crate::sequence::MergeRules;

/// The default key-frame period is the first multiple of the switching period that lasts this long.
const KEYINT_SECONDS: f64 = 2.0;

/// Everything that can be asked of a [`Packer`](super::Packer). Start from [`PackConfig::new`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PackConfig {
    /// The equirectangular source, its stereo form, and the preset, tuning, depth and threads of all tracks.
    /// Its `keyint` is the long key-frame period, by default about two seconds.
    pub encoding: Config,
    /// How each eye's panorama is cut.
    pub tiles: Grid,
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
    /// 4x2 tiles at scales 1 and 2, at the QP of `encoding`.
    pub fn new(encoding: Config) -> Self {
        Self {
            tiles: Grid::new(4, 2),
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
        let index = Index {
            version: VERSION,
            size: [format.width, format.height],
            stereo,
            frame_rate: [format.frame_rate.numerator, format.frame_rate.denominator],
            frames: 1,
            tiles: [self.tiles.columns, self.tiles.rows],
            scales: ascending(&self.scales),
            qps: ascending(&self.qps),
            backdrop: self.backdrop,
            keyint: keyint.unwrap_or(periods as u64 * switch_keyint),
            switch_keyint,
        };
        index.check().map(|()| index)
    }

    fn check_encoding(&self) -> Result {
        let encoding = &self.encoding;
        let is_plain = encoding.layout == Layout::default()
            && encoding.tiles == Grid::new(1, 1)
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

//! The read-only state that all pictures of a stream share: settings, parameter sets, CTU geometry and kernels.

use std::ops::Range;

use venc_common::coding::ChromaQps;
use venc_common::filter::DeblockKernels;
use venc_common::filter::alf::AlfKernels;
use venc_common::geometry::{Partition, Rect};
use venc_common::picture::FramePool;

use super::{ParameterSets, Settings};
use crate::config::ConfigError;
use crate::kernels::alf::StatisticsKernels;
use crate::kernels::{DistortionKernels, Vectoriser};

/// The indices of the parts of the picture that a CTU is in.
#[derive(Clone, Copy, Debug, Default)]
pub struct Place {
    pub tile_column: usize,
    pub segment: usize,
    pub substream: usize,
    pub slice: usize,
    pub subpicture: usize,
    /// Its subpicture's place in the order of refresh.
    pub refresh_turn: usize,
}

/// What is fixed for a whole stream, and the pool that its frame buffers come from.
pub struct Sequence {
    pub settings: Settings,
    pub sets: ParameterSets,
    /// The rectangles of CTUs that are coded independently of each other, in coding order. Each is a tile, or a slice
    /// inside a tile.
    pub segments: Vec<Rect>,
    /// The CTUs from each entry point to the next, in coding order: a segment, or with WPP one row of it.
    pub substreams: Vec<Rect>,
    pub chroma_qps: ChromaQps,
    pub deblock: DeblockKernels,
    pub alf: AlfKernels,
    pub alf_statistics: StatisticsKernels,
    pub distortion: DistortionKernels,
    pub vectors: Vectoriser,
    pub frames: FramePool,
    places: Vec<Place>,
}

impl Sequence {
    pub fn new(settings: Settings) -> Result<Self, ConfigError> {
        let sets = ParameterSets::new(&settings).map_err(|error| ConfigError::Layout(error.to_string()))?;
        let partition = &sets.partition;
        let mut places = vec![Place::default(); partition.width_in_ctus * partition.height_in_ctus];
        let (mut segments, mut substreams) = (Vec::new(), Vec::new());
        for (index, slice) in partition.slices.iter().enumerate() {
            let refresh_turn = settings.layout.refresh_turn(slice.subpicture);
            for &segment in &slice.segments {
                let tile_column = partition.tiles.tiles_under(segment).x;
                let height = if settings.wpp { 1 } else { segment.height };
                for y in (segment.y..segment.bottom()).step_by(height) {
                    let place = Place {
                        tile_column,
                        segment: segments.len(),
                        substream: substreams.len(),
                        slice: index,
                        subpicture: slice.subpicture,
                        refresh_turn,
                    };
                    let substream = Rect { y, height, ..segment };
                    substream.points().for_each(|(x, y)| places[y * partition.width_in_ctus + x] = place);
                    substreams.push(substream);
                }
                segments.push(segment);
            }
        }
        Ok(Self {
            chroma_qps: ChromaQps::new(&sets.sps, &sets.pps),
            deblock: DeblockKernels::new(settings.cpu),
            alf: AlfKernels::new(settings.cpu),
            alf_statistics: StatisticsKernels::new(settings.cpu),
            distortion: DistortionKernels::new(settings.cpu),
            vectors: Vectoriser::new(settings.cpu),
            frames: FramePool::new(settings.picture.width, settings.picture.height),
            settings,
            sets,
            segments,
            substreams,
            places,
        })
    }

    /// The same stream with its slices cut further, for one picture.
    pub fn with_slices(&self, slices: Vec<Rect>) -> Self {
        let mut settings = self.settings.clone();
        settings.layout.slices = slices;
        let cut = Self::new(settings).expect("slices are cut only where the standard allows");
        Self { frames: self.frames.clone(), ..cut }
    }

    pub fn partition(&self) -> &Partition {
        &self.sets.partition
    }

    /// The whole picture in CTUs.
    pub fn all_ctus(&self) -> Rect {
        Rect::new(0, 0, self.partition().width_in_ctus, self.partition().height_in_ctus)
    }

    /// The indices of a slice's substreams.
    pub fn substreams_of(&self, slice: usize) -> Range<usize> {
        let ctus = self.partition().slices[slice].rect;
        self.place(ctus.x, ctus.y).substream..self.place(ctus.right() - 1, ctus.bottom() - 1).substream + 1
    }

    /// Whether a substream starts from the CABAC contexts after the first CTU of the one before it, as WPP has it.
    pub fn follows_row_above(&self, substream: usize) -> bool {
        let Rect { x, y, .. } = self.substreams[substream];
        y > self.segments[self.place(x, y).segment].y
    }

    pub fn ctu_count(&self) -> usize {
        self.places.len()
    }

    /// The column and row of every CTU, in raster order.
    pub fn ctus(&self) -> impl Iterator<Item = (usize, usize)> + use<> {
        self.all_ctus().points()
    }

    pub fn address(&self, x: usize, y: usize) -> usize {
        y * self.partition().width_in_ctus + x
    }

    pub fn place(&self, x: usize, y: usize) -> Place {
        self.places[self.address(x, y)]
    }

    /// CTUs as the luma samples of the picture that they cover.
    pub fn in_samples(&self, ctus: Rect) -> Rect {
        ctus.scaled_up(self.partition().ctu_log2).intersection(self.settings.picture)
    }

    pub fn ctu_rect(&self, x: usize, y: usize) -> Rect {
        self.in_samples(Rect::new(x, y, 1, 1))
    }

    pub fn position(&self, address: usize) -> (usize, usize) {
        let width = self.partition().width_in_ctus;
        (address % width, address / width)
    }

    pub fn ctu_rect_at(&self, address: usize) -> Rect {
        let (x, y) = self.position(address);
        self.ctu_rect(x, y)
    }

    /// The CTUs left, above-left, above and above-right that a CTU may predict from. WPP rules out the last, so that a
    /// row can follow one CTU behind the row above.
    pub fn neighbours(&self, x: usize, y: usize) -> [Option<(usize, usize)>; 4] {
        let segment = self.segments[self.place(x, y).segment];
        let (left, above) = (x > segment.x, y > segment.y);
        [
            left.then(|| (x - 1, y)),
            (left && above).then(|| (x - 1, y - 1)),
            above.then(|| (x, y - 1)),
            (above && x + 1 < segment.right() && !self.settings.wpp).then(|| (x + 1, y - 1)),
        ]
    }

    /// Whether the edge between two CTUs is open to loop filters from both sides.
    pub fn filters_cross(&self, a: (usize, usize), b: (usize, usize)) -> bool {
        self.filters_reach(a, b) && self.filters_reach(b, a)
    }

    /// Whether the loop filters of CTU `a` may read CTU `b`.
    pub fn filters_reach(&self, a: (usize, usize), b: (usize, usize)) -> bool {
        let (partition, pps) = (self.partition(), &self.sets.pps);
        if self.place(a.0, a.1).segment == self.place(b.0, b.1).segment {
            return true;
        }
        let [tile_a, tile_b] = [a, b].map(|(x, y)| partition.tiles.tiles_under(Rect::new(x, y, 1, 1)));
        let [a, b] = [a, b].map(|(x, y)| self.place(x, y));
        (tile_a == tile_b || pps.loop_filter_across_tiles_enabled)
            && (a.slice == b.slice || pps.loop_filter_across_slices_enabled)
            && (a.subpicture == b.subpicture || partition.subpictures[a.subpicture].loop_filter_across)
    }
}

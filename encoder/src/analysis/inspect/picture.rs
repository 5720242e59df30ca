//! Single pictures, and the refresh wave that runs through them.

use serde::Serialize;
use venc_common::syntax::{CodedPicture, SliceType};

use super::Layout;
use venc_common::geometry::Rect;

/// One picture, with the parameter sets and messages that come with it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Picture {
    /// Its picture order count: its place in display order within its sequence.
    pub poc: i32,
    /// Its temporal layer.
    pub temporal_id: u8,
    /// Where it starts in the stream.
    pub offset: usize,
    /// Its size, start codes included.
    pub bytes: usize,
    /// Its index in [`Inspection::formats`](super::Inspection::formats).
    pub format: usize,
    /// Its index in [`Inspection::layouts`](super::Inspection::layouts).
    pub layout: usize,
    /// Its index in [`Inspection::packings`](super::Inspection::packings).
    pub packing: Option<usize>,
    /// A decoder can start here: it is an IDR, CRA or GDR picture.
    pub random_access: bool,
    /// For a GDR picture, the POC from which a decoder that starts here is exact.
    pub recovery_poc: Option<i64>,
    /// From a GDR picture to its recovery point, the area that is refreshed so far. Headers do not state
    /// it: it is taken to lie before the picture header's virtual boundary, or to be the subpictures that
    /// have been intra.
    pub refreshed: Option<Vec<Rect>>,
    /// The lines that loop filters do not cross.
    pub virtual_boundaries: VirtualBoundaries,
    /// The type of each NAL unit.
    pub nal_units: Vec<&'static str>,
    /// The slices in coding order.
    pub slices: Vec<PictureSlice>,
    /// The slice data of each of [`Layout::parts`], unless a slice of several tiles has no entry points.
    pub part_bytes: Option<Vec<usize>>,
}

/// The places of vertical and horizontal lines.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct VirtualBoundaries {
    /// The vertical lines.
    pub x: Vec<usize>,
    /// The horizontal lines.
    pub y: Vec<usize>,
}

/// One slice of a [`Picture`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct PictureSlice {
    /// Such as `TRAIL`.
    pub nal_type: &'static str,
    /// `I`, `P` or `B`.
    pub slice_type: char,
    /// The quantisation parameter that it starts with.
    pub qp: i32,
    /// The size of its NAL unit.
    pub bytes: usize,
    /// How many of [`Layout::parts`] it covers.
    pub parts: usize,
}

impl Picture {
    /// All but what depends on other pictures.
    pub(super) fn new(coded: &CodedPicture) -> Self {
        let (sps, header) = (&coded.sps, &coded.header);
        let mut slices = Vec::new();
        let mut part_bytes = Some(Vec::new());
        for slice in &coded.slices {
            let parts = slice.header.segments(&coded.partition).unwrap_or_default();
            if parts.len() > 1 && !sps.entry_point_offsets_present {
                part_bytes = None;
            }
            let mut sizes = slice.substream_sizes.iter();
            let substreams = |part: &Rect| if sps.entropy_coding_sync_enabled { part.height } else { 1 };
            if let Some(bytes) = &mut part_bytes {
                bytes.extend(parts.iter().map(|part| sizes.by_ref().take(substreams(part)).sum::<usize>()));
            }
            slices.push(PictureSlice {
                nal_type: slice.nal.nal_type.name(),
                slice_type: match slice.header.slice_type {
                    SliceType::I => 'I',
                    SliceType::P => 'P',
                    SliceType::B => 'B',
                },
                qp: slice.header.qp(&coded.pps),
                bytes: slice.bytes.len(),
                parts: parts.len(),
            });
        }
        let lines = header.virtual_boundaries.as_ref().or(sps.virtual_boundaries.as_ref());
        let lines = lines.cloned().unwrap_or_default();
        let [x, y] = [lines.pos_x_minus1, lines.pos_y_minus1]
            .map(|places| places.iter().map(|&minus1| (minus1 as usize + 1) * 8).collect());
        Self {
            poc: coded.poc,
            temporal_id: coded.temporal_id(),
            offset: coded.bytes.start,
            bytes: coded.bytes.len(),
            format: 0,
            layout: 0,
            packing: None,
            random_access: header.gdr_or_irap_pic,
            recovery_poc: header.gdr_pic.then(|| i64::from(coded.poc) + i64::from(header.recovery_poc_cnt)),
            refreshed: None,
            virtual_boundaries: VirtualBoundaries { x, y },
            nal_units: coded.units.iter().map(|unit| unit.header.nal_type.name()).collect(),
            slices,
            part_bytes,
        }
    }
}

/// The refresh wave under way.
#[derive(Default)]
pub(super) struct WaveTracker {
    recovery_poc: Option<i64>,
    intra_subpictures: Vec<Rect>,
}

impl WaveTracker {
    /// [`Picture::refreshed`] of the next picture.
    pub fn follow(&mut self, coded: &CodedPicture, picture: &Picture, layout: &Layout) -> Option<Vec<Rect>> {
        if picture.random_access {
            *self = Self { recovery_poc: picture.recovery_poc, ..Self::default() };
        }
        let whole = Rect::new(0, 0, layout.width, layout.height);
        if i64::from(picture.poc) >= self.recovery_poc? {
            self.recovery_poc = None;
            return Some(vec![whole]);
        }
        if coded.header.virtual_boundaries.is_some() {
            match (&picture.virtual_boundaries.x[..], &picture.virtual_boundaries.y[..]) {
                (&[width], []) => return Some(vec![Rect { width, ..whole }]),
                ([], &[height]) => return Some(vec![Rect { height, ..whole }]),
                _ => {}
            }
        }
        for subpicture in &layout.subpictures {
            let mut own = coded.slices.iter().filter(|slice| slice.header.subpic_id == subpicture.id);
            if own.all(|slice| slice.header.slice_type == SliceType::I)
                && !self.intra_subpictures.contains(&subpicture.rect)
            {
                self.intra_subpictures.push(subpicture.rect);
            }
        }
        Some(self.intra_subpictures.clone())
    }
}

//! Encodes the versions of a tile, the templates, and what the guides say.

use std::collections::BTreeSet;
use std::fs;
use std::ops::Range;
use std::path::Path;

use venc_common::compose::Source;
use venc_common::geometry::Rect;
use venc_common::picture::{Component, Frame};

use super::guide::{self, Entry};
use super::template::Kind;
use super::{Compact, Templates, chunk};
use crate::delivery::package::index::Index;
use crate::delivery::package::run::encode_frames;
use crate::delivery::package::{PackageError, Result, Track, files};
use crate::pipeline::Packet;
use crate::sequence::{MergeRules, Packing, Settings};

/// A good scaler loses about this share of what replacing each block by its mean would.
const SCALER_LOSS: f64 = 0.6;

/// Encodes one tile, or the black one.
pub struct TileEncoder<'a> {
    pub index: &'a Index,
    pub settings: Settings,
}

impl TileEncoder<'_> {
    /// Codes `frames` as one version. One that `joins` only studies its first frame, which the segment before shows.
    fn version(
        &self,
        frames: Range<u64>,
        joins: bool,
        frame: impl FnMut(u64) -> Result<Frame>,
    ) -> Result<Vec<Packet>> {
        let mut settings = self.settings.clone();
        settings.merge_rules = settings.merge_rules.map(|rules| MergeRules { joins, ..rules });
        // CU-tree reads from this how long the version lasts. Its next key frame would lie beyond its end.
        settings.keyint = (frames.end - frames.start).next_multiple_of(self.index.switch_keyint);
        let mut packets = Vec::new();
        encode_frames(settings, frames.map(frame), |packet| {
            packets.push(packet);
            Ok(())
        })?;
        Ok(packets)
    }

    /// Codes every version of `track` in a period, and hands over their files and the tile's part of the guide.
    /// `frame` counts from the period's start.
    pub fn period(
        &self,
        track: Track,
        period: u64,
        mut frame: impl FnMut(u64) -> Result<Frame>,
        mut keep: impl FnMut(&str, &[u8]) -> Result,
    ) -> Result {
        let segments = self.index.segments_of_period(period);
        let (start, end) = (segments[0].start, segments[segments.len() - 1].end);
        let mut entries = vec![Entry::default(); segments.len()];
        for (first, segment) in segments.iter().enumerate() {
            let packets =
                self.version((segment.start - start).saturating_sub(1)..end - start, first > 0, &mut frame)?;
            let stream: Vec<u8> = packets.iter().flat_map(|packet| &packet.data).copied().collect();
            let (mut pictures, mut bodies) = (Source::new(&stream[..]).zip(&packets), Vec::new());
            for (frames, entry) in segments.iter().zip(&mut entries).skip(first) {
                let (mut body, mut error, length) = (Vec::new(), 0.0, frames.end - frames.start);
                for (picture, packet) in pictures.by_ref().take(length as usize) {
                    let picture = picture.map_err(|error| PackageError::Invalid(error.to_string()))?;
                    chunk::put_slice(&mut body, picture.slice_data());
                    error += 255.0 * 255.0 / libm::exp10(packet.psnr[0] / 10.0) / length as f64;
                }
                if first == 0 {
                    (entry.staying, entry.error) = (body.len() as f64, error);
                }
                bodies.push(body);
            }
            let (file, joining) = chunk::join(&bodies);
            keep(&files::version(&track.to_string(), period, first), &file)?;
            entries[first].joining = joining;
            entries[first].backdrop_error = self.scaling_loss(&frame(segment.start - start)?);
        }
        // The first chunk holds a key frame, so the second says better what staying costs.
        entries[0].staying = entries.get(1).map_or(0.0, |next| next.staying);
        keep(&files::costs(&track.to_string(), period), &guide::write(&entries))
    }

    /// About the mean squared error, at 8 bits, that scaling a frame down to the backdrop and up again causes.
    fn scaling_loss(&self, frame: &Frame) -> f64 {
        let (luma, side) =
            (frame.plane(Component::Y), self.index.backdrop.unwrap_or(1).div_ceil(self.index.scales[0]));
        let blocks = Rect::new(0, 0, luma.width() / side, luma.height() / side);
        let variance = |(x, y)| {
            let block = Rect::new(x * side, y * side, side, side);
            let mean = |power| {
                block.points().map(|(x, y)| f64::from(luma.at(x, y)).powi(power)).sum::<f64>()
                    / block.area() as f64
            };
            mean(2) - mean(1).powi(2)
        };
        let depth = f64::from(1 << (2 * (self.settings.input.bit_depth - 8)));
        SCALER_LOSS * blocks.points().map(variance).sum::<f64>() / blocks.area().max(1) as f64 / depth
    }

    /// The templates for every segment of the video.
    pub fn templates(&self) -> Result<Templates> {
        let format = &self.settings.input;
        let black = Packing::black([format.width, format.height], format);
        let (mut templates, period) = (Templates::default(), self.index.switch_keyint);
        let shape =
            |frames: Range<u64>| (frames.start.is_multiple_of(self.index.keyint), frames.end - frames.start);
        for (opens, length) in BTreeSet::from_iter(self.index.segments(true).map(shape)) {
            let kinds = match opens {
                true => &[(Kind::Open, length)][..],
                false => &[(Kind::Join, 1 + length), (Kind::Stay, 1 + period + length)],
            };
            for &(kind, frames) in kinds {
                let packets = self.version(0..frames, kind == Kind::Join, |_| Ok(black.clone()))?;
                templates.insert(
                    kind,
                    length as usize,
                    &Vec::from_iter(packets.into_iter().flat_map(|packet| packet.data)),
                );
            }
        }
        Ok(templates)
    }
}

/// Gathers what the jobs of a period have noted of their tiles. A missing file is an error that names it.
pub fn write_guide(index: &Index, compact: &Compact, qp: i32, period: u64, directory: &Path) -> Result {
    let (segments, mut entries) = (index.segments_of_period(period).len(), Vec::new());
    for track in (0..compact.tiles.len()).map(|tile| Track::Compact { tile, qp }.to_string()) {
        for name in (0..segments).map(|first| files::version(&track, period, first)) {
            fs::metadata(directory.join(&name)).map_err(|error| PackageError::reading(&name, error))?;
        }
        let name = files::costs(&track, period);
        let bytes = fs::read(directory.join(&name)).map_err(|error| PackageError::reading(&name, error))?;
        entries.extend(
            guide::parse(&bytes, segments).ok_or_else(|| PackageError::reading(&name, "it is damaged"))?,
        );
    }
    // The backdrop's own coding error adds to what scaling has lost.
    let (sharp, backdrop) = entries.split_at_mut(compact.sharp_tiles() * segments);
    let coding_error = backdrop.iter().map(|entry| entry.error).sum::<f64>() / backdrop.len() as f64;
    sharp.iter_mut().for_each(|entry| entry.backdrop_error += coding_error);
    files::write(directory, &files::guide(qp, period), &guide::write(&entries))
}

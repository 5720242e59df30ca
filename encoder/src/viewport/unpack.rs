//! Restores panoramas from decoded pictures, by the messages in their stream.

use std::sync::Arc;

use thiserror::Error;
use venc_common::cpu::Cpu;
use venc_common::geometry::Rect;
use venc_common::picture::Frame;
use venc_common::syntax::{
    CodedPicture, Equirectangular, NalType, RegionWisePacking, SeiMessage, StreamReader,
};

use super::{Packing, Placement, Scaler, is_on_chroma_grid};
use crate::{ConfigError, VideoFormat};

/// Why pictures cannot be unpacked. Each message is one line with the way out.
#[derive(Clone, Debug, Error, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the messages describe the variants")]
pub enum UnpackError {
    #[error("{0}: name the whole H.266 stream that was decoded")]
    Stream(String),
    #[error(
        "the stream does not say that it is a panorama: encode it with a viewport, or a layout whose projection is equirect"
    )]
    NotAPanorama,
    #[error("the stream's packing has {0}, which venc does not undo: use the tool that made it")]
    Unsupported(&'static str),
    #[error("the decoded video is {}x{} and the stream's pictures are {}x{}: decode the stream with no scaling", .found[0], .found[1], .expected[0], .expected[1])]
    Size { found: [usize; 2], expected: [usize; 2] },
    #[error(
        "the decoded video has more than the stream's {0} pictures: decode the stream with no change of frame rate"
    )]
    TooManyFrames(usize),
    #[error("the panorama cannot be made, since {0}")]
    Format(#[from] ConfigError),
}

/// Turns the decoded pictures of a 360° stream back into whole panoramas.
#[derive(Debug)]
pub struct Unpacker {
    /// For each picture that a decoder puts out, in that order.
    packings: Vec<Arc<Packing>>,
    panorama: VideoFormat,
    scaler: Scaler,
}

impl Unpacker {
    /// Reads the projection and packing of every picture of `stream`, which is in Annex B form.
    /// `decoded` describes the decoder's output.
    pub fn new(stream: &[u8], decoded: &VideoFormat, cpu: Cpu) -> Result<Self, UnpackError> {
        decoded.check()?;
        let packings = packings(stream)?;
        let first =
            packings.first().ok_or(UnpackError::Stream("the stream has no picture to show".into()))?;
        for packing in &packings {
            check_size([decoded.width, decoded.height], packing)?;
            if packing.source_size != first.source_size {
                return Err(UnpackError::Unsupported("a panorama whose size changes"));
            }
        }
        let [width, height] = first.source_size;
        let panorama = VideoFormat { width, height, ..*decoded };
        panorama.check()?;
        Ok(Self { packings, panorama, scaler: Scaler::new(cpu, decoded.bit_depth) })
    }

    /// What [`unpack`](Self::unpack) returns.
    pub fn format(&self) -> VideoFormat {
        self.panorama
    }

    /// The panorama of the decoder's picture `index`, from 0. What the picture lacks is black.
    pub fn unpack(&mut self, index: usize, decoded: &Frame) -> Result<Frame, UnpackError> {
        let packing = self.packings.get(index).ok_or(UnpackError::TooManyFrames(self.packings.len()))?;
        check_size([decoded.width(), decoded.height()], packing)?;
        Ok(packing.unpack(decoded, &self.panorama, &mut self.scaler))
    }
}

fn check_size(found: [usize; 2], packing: &Packing) -> Result<(), UnpackError> {
    let expected = packing.packed_size;
    if found == expected { Ok(()) } else { Err(UnpackError::Size { found, expected }) }
}

/// What matters here of one picture.
struct Entry {
    sequence: usize,
    poc: i32,
    is_shown: bool,
    size: [usize; 2],
    sei: Vec<SeiMessage>,
}

fn entries_in_output_order(stream: &[u8]) -> Result<Vec<Entry>, UnpackError> {
    let mut entries = Vec::new();
    // Decoders hold back what a start at a GDR or CRA picture leaves inexact.
    let (mut sequence, mut recovery, mut skips_leading) = (0, None, false);
    for picture in StreamReader::new(stream) {
        let picture = picture.map_err(|error| UnpackError::Stream(error.to_string()))?;
        let (header, poc) = (&picture.header, picture.poc);
        if picture.starts_sequence {
            sequence += 1;
            recovery = header.gdr_pic.then(|| poc.saturating_add_unsigned(header.recovery_poc_cnt));
        }
        if header.gdr_or_irap_pic {
            skips_leading = picture.starts_sequence;
        }
        let is_skipped =
            skips_leading && picture.slices.iter().all(|slice| slice.nal.nal_type == NalType::Rasl);
        let is_withheld = picture.pps.output_flag_present && !header.pic_output;
        let is_shown = !is_skipped && !is_withheld && recovery.is_none_or(|recovery| poc >= recovery);
        entries.push(Entry { sequence, poc, is_shown, size: cropped_size(&picture), sei: picture.sei });
    }
    entries.sort_by_key(|entry| (entry.sequence, entry.poc));
    Ok(entries)
}

fn cropped_size(picture: &CodedPicture) -> [usize; 2] {
    let (sps, pps) = (&picture.sps, &picture.pps);
    let crop = pps.conformance_window.or(sps.conformance_window).unwrap_or_default();
    let sides = [
        (pps.pic_width_in_luma_samples, crop.left_offset, crop.right_offset),
        (pps.pic_height_in_luma_samples, crop.top_offset, crop.bottom_offset),
    ];
    sides.map(|(size, before, after)| (size as usize).saturating_sub(2 * (before as usize + after as usize)))
}

fn packings(stream: &[u8]) -> Result<Vec<Arc<Packing>>, UnpackError> {
    let mut packings: Vec<Arc<Packing>> = Vec::new();
    for sequence in entries_in_output_order(stream)?.chunk_by(|a, b| a.sequence == b.sequence) {
        let (mut projection, mut regions): (Option<&Equirectangular>, Option<&RegionWisePacking>) =
            (None, None);
        for entry in sequence {
            projection = projection.filter(|message| message.persistence);
            regions = regions.filter(|message| message.persistence);
            for message in &entry.sei {
                match message {
                    SeiMessage::Equirectangular(new) => projection = Some(new).filter(|new| !new.cancel),
                    SeiMessage::RegionWisePacking(new) => regions = Some(new).filter(|new| !new.cancel),
                    _ => {}
                }
            }
            if entry.is_shown {
                let packing = packing(projection.ok_or(UnpackError::NotAPanorama)?, regions, entry.size)?;
                let unchanged = packings.last().filter(|last| ***last == packing).cloned();
                packings.push(unchanged.unwrap_or_else(|| Arc::new(packing)));
            }
        }
    }
    Ok(packings)
}

fn packing(
    projection: &Equirectangular,
    message: Option<&RegionWisePacking>,
    size: [usize; 2],
) -> Result<Packing, UnpackError> {
    let supported = |holds: bool, what| if holds { Ok(()) } else { Err(UnpackError::Unsupported(what)) };
    supported(projection.guard_band.is_none(), "guard bands around the panorama")?;
    let Some(message) = message else {
        let whole = Rect::new(0, 0, size[0], size[1]);
        return Ok(Packing {
            source_size: size,
            packed_size: size,
            regions: vec![Placement { source: whole, packed: whole }],
        });
    };
    supported(!message.constituent_picture_matching, "regions shared by two views")?;
    // The message may count in units finer than a sample.
    let x = |x: usize| x * size[0] / message.packed_picture_width;
    let y = |y: usize| y * size[1] / message.packed_picture_height;
    let regions = message.regions.iter().map(|region| {
        let (source, packed) = (region.projected, region.packed);
        let packed = Rect::new(x(packed.x), y(packed.y), x(packed.width), y(packed.height));
        supported(region.transform_type == 0, "a rotated or mirrored region")?;
        supported(
            packed.area() > 0 && is_on_chroma_grid(source) && is_on_chroma_grid(packed),
            "a region that splits chroma samples",
        )?;
        Ok(Placement { source, packed })
    });
    let source_size = [message.proj_picture_width, message.proj_picture_height];
    Ok(Packing { source_size, packed_size: size, regions: regions.collect::<Result<_, UnpackError>>()? })
}

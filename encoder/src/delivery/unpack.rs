//! Restores panoramas from decoded pictures, by the stream's projection and region-wise packing SEI.

use std::io::Read;

use thiserror::Error;
use venc_common::cpu::Cpu;
use venc_common::geometry::Rect;
use venc_common::picture::Frame;
use venc_common::syntax::{FramePacking, Vui};

use super::shown::{Shown, ShownPictures};
use crate::config::{ChromaSiting, ConfigError, Stereo, VideoFormat};
use crate::sequence::{Packing, Placement, Scaler, Surround, is_on_chroma_grid};

/// Why pictures cannot be unpacked. Each message is one line with the way out.
#[derive(Clone, Debug, Error, PartialEq, Eq)]
#[non_exhaustive]
pub enum UnpackError {
    /// The stream is damaged or empty.
    #[error("{0}: name the whole H.266 stream that was decoded")]
    Stream(String),
    /// The stream states no projection.
    #[error(
        "the stream does not say that it is a panorama: encode it with a viewport, or a layout whose projection is equirect"
    )]
    NotAPanorama,
    /// The packing uses the named feature.
    #[error("the stream's packing has {0}, which venc does not undo: use the tool that made it")]
    Unsupported(&'static str),
    /// The decoded frames have another size than the stream's pictures.
    #[error("the decoded video is {}x{} and the stream's pictures are {}x{}: decode the stream with no scaling", .found[0], .found[1], .expected[0], .expected[1])]
    Size {
        /// The frames' width and height.
        found: [usize; 2],
        /// The pictures'.
        expected: [usize; 2],
    },
    /// The stream has only so many pictures.
    #[error(
        "the decoded video has more than the stream's {0} pictures: decode the stream with no change of frame rate"
    )]
    TooManyFrames(usize),
    /// The decoded video or the panorama has a format that venc does not take.
    #[error("the panorama cannot be made, since {0}")]
    Format(#[from] ConfigError),
}

/// One of the two views of stereo video.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Eye {
    /// The left eye's.
    Left,
    /// The right eye's.
    Right,
}

/// Turns the decoded pictures of a 360° stream back into whole panoramas, in constant memory.
#[derive(Debug)]
pub struct Unpacker<R> {
    shown: ShownPictures<R>,
    /// The picture that has been read ahead.
    next: Option<Shown>,
    count: usize,
    frame_packing: Option<FramePacking>,
    /// With both eyes, and the part of that which is wanted.
    panorama: VideoFormat,
    wanted: Rect,
    scaler: Scaler,
}

impl<R: Read> Unpacker<R> {
    /// `stream` is in Annex B form, and is read as far as each picture's projection and packing need.
    /// `decoded` describes the decoder's output, but for the range and chroma siting if the stream states them.
    pub fn new(stream: R, decoded: &VideoFormat, cpu: Cpu) -> Result<Self, UnpackError> {
        decoded.check()?;
        let mut shown = ShownPictures::new(stream);
        let first = shown.next()?.ok_or(UnpackError::Stream("the stream has no picture to show".into()))?;
        let [width, height] = packing(&first, [decoded.width, decoded.height])?.source_size;
        let panorama = VideoFormat { width, height, ..as_stated(*decoded, first.vui.as_ref()) };
        panorama.check()?;
        Ok(Self {
            shown,
            frame_packing: first.sphere.stereo,
            next: Some(first),
            count: 0,
            panorama,
            wanted: Rect::new(0, 0, width, height),
            scaler: Scaler::for_format(cpu, &panorama),
        })
    }

    /// Keeps only that eye's panorama, if the stream is top-bottom or left-right stereo.
    pub fn keep_eye(&mut self, eye: Eye) {
        let Some(stereo) = self.frame_packing else { return };
        let is_right_first = stereo.content_interpretation_type == FramePacking::RIGHT_FIRST;
        let place = usize::from((eye == Eye::Right) != is_right_first);
        let VideoFormat { width, height, .. } = self.panorama;
        self.wanted = match stereo.arrangement_type {
            FramePacking::TOP_BOTTOM => Rect::new(0, place * (height / 4 * 2), width, height / 4 * 2),
            FramePacking::SIDE_BY_SIDE => Rect::new(place * (width / 4 * 2), 0, width / 4 * 2, height),
            _ => self.wanted,
        };
    }

    /// What [`unpack`](Self::unpack) returns.
    pub fn format(&self) -> VideoFormat {
        VideoFormat { width: self.wanted.width, height: self.wanted.height, ..self.panorama }
    }

    /// The panorama of the decoder's next picture. What the picture lacks is black.
    pub fn unpack(&mut self, decoded: &Frame) -> Result<Frame, UnpackError> {
        let picture = self.next.take().map_or_else(|| self.shown.next(), |next| Ok(Some(next)))?;
        let picture = picture.ok_or(UnpackError::TooManyFrames(self.count))?;
        self.count += 1;
        let mut packing = packing(&picture, [decoded.width(), decoded.height()])?;
        if packing.source_size != [self.panorama.width, self.panorama.height] {
            return Err(UnpackError::Unsupported("a panorama whose size changes"));
        }
        let stereo = Stereo::of_message(picture.sphere.stereo);
        packing.split_by_eye(stereo);
        let whole = packing.unpack(decoded, stereo, &self.panorama, &mut self.scaler);
        if self.format() == self.panorama {
            return Ok(whole);
        }
        let mut eye = Frame::new(self.wanted.width, self.wanted.height);
        self.scaler.scale(
            &whole,
            self.wanted,
            Surround::Nothing,
            &mut eye,
            Rect { x: 0, y: 0, ..self.wanted },
        );
        Ok(eye)
    }

    /// Whether the stream has pictures that have not been unpacked. If it has after the decoder's last, the
    /// decoder has left some out, and frames may have been given the packing of others.
    pub fn has_more(&mut self) -> Result<bool, UnpackError> {
        if self.next.is_none() {
            self.next = self.shown.next()?;
        }
        Ok(self.next.is_some())
    }
}

/// A y4m file of 10 bits cannot give the siting, and not every decoder writes the range.
fn as_stated(mut format: VideoFormat, vui: Option<&Vui>) -> VideoFormat {
    let Some(vui) = vui else { return format };
    format.full_range = vui.colour_description.as_ref().map_or(format.full_range, |colour| colour.full_range);
    let is_stated =
        |siting: &ChromaSiting| vui.chroma_sample_loc_type.is_some_and(|[code, _]| code == *siting as u32);
    let sitings = [ChromaSiting::Left, ChromaSiting::Centre, ChromaSiting::TopLeft];
    format.chroma_siting = sitings.into_iter().find(is_stated).unwrap_or(format.chroma_siting);
    format
}

fn packing(&Shown { size, ref sphere, .. }: &Shown, decoded: [usize; 2]) -> Result<Packing, UnpackError> {
    let projection = sphere.projection.ok_or(UnpackError::NotAPanorama)?;
    if decoded != size {
        return Err(UnpackError::Size { found: decoded, expected: size });
    }
    let supported = |holds: bool, what| if holds { Ok(()) } else { Err(UnpackError::Unsupported(what)) };
    supported(projection.guard_band.is_none(), "guard bands around the panorama")?;
    let Some(message) = &sphere.packing else {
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

//! The first line of a y4m file.

use anyhow::{Context, Result, bail};
use venc_encoder::convert::{Chroma, PixelFormat, RawFormat};
use venc_encoder::{ChromaSiting, Ratio};

/// What a file says about its frames.
#[derive(Debug, PartialEq, Eq)]
pub struct Header {
    pub layout: RawFormat,
    pub frame_rate: Option<Ratio>,
    pub sample_aspect: Option<Ratio>,
    pub full_range: bool,
    pub interlaced: bool,
    /// Of the frames after conversion to 4:2:0, unless the user states another.
    pub chroma_siting: ChromaSiting,
}

impl Header {
    /// Progressive, limited-range frames of unknown rate and aspect.
    pub fn plain(layout: RawFormat) -> Self {
        Self {
            layout,
            frame_rate: None,
            sample_aspect: None,
            full_range: false,
            interlaced: false,
            chroma_siting: ChromaSiting::Left,
        }
    }

    /// Reads the tags that follow the signature, in any order. Unknown ones are ignored.
    pub fn parse(tags: &[u8]) -> Result<Self> {
        let pixels = PixelFormat { chroma: Chroma::Yuv420, bit_depth: 8 };
        // No `C` tag stands for `C420jpeg`.
        let mut header = Self {
            chroma_siting: ChromaSiting::Centre,
            ..Self::plain(RawFormat { width: 0, height: 0, pixels })
        };
        for tag in String::from_utf8_lossy(tags).split_ascii_whitespace() {
            if header.apply(tag).is_none() {
                let expected = match tag.as_bytes()[0] {
                    b'C' => "420, 422, 444, 411 or mono, of 8 to 16 bits, as in C420p10",
                    b'F' | b'A' => "two whole numbers, as in F30000:1001 or A1:1",
                    _ => "a number of samples, as in W1920",
                };
                bail!("cannot use the y4m header's tag '{tag:.40}': it must be {expected}");
            }
        }
        let RawFormat { width, height, .. } = header.layout;
        (width > 0 && height > 0)
            .then_some(header)
            .context("the y4m header gives no picture size: it needs tags such as W1920 H1080")
    }

    fn apply(&mut self, tag: &str) -> Option<()> {
        match tag.split_at_checked(1).unwrap_or_default() {
            ("W", value) => self.layout.width = value.parse().ok()?,
            ("H", value) => self.layout.height = value.parse().ok()?,
            ("C", value) => {
                (self.layout.pixels, self.chroma_siting) = (PixelFormat::from_y4m(value)?, siting(value))
            }
            ("F", value) => self.frame_rate = known(parse_ratio(value)?),
            ("A", value) => self.sample_aspect = known(parse_ratio(value)?),
            ("I", value) => self.interlaced = matches!(value, "t" | "b" | "m"),
            ("X", "COLORRANGE=FULL") => self.full_range = true,
            _ => {}
        }
        Some(())
    }
}

/// Only the tags of 8-bit 4:2:0 tell. Deeper video has it on the left as a rule, and conversion puts it there.
fn siting(colour_space: &str) -> ChromaSiting {
    match colour_space {
        "420" | "420jpeg" => ChromaSiting::Centre,
        "420paldv" => ChromaSiting::TopLeft,
        _ => ChromaSiting::Left,
    }
}

fn parse_ratio(text: &str) -> Option<Ratio> {
    let (numerator, denominator) = text.split_once(':')?;
    Some(Ratio::new(numerator.parse().ok()?, denominator.parse().ok()?))
}

/// y4m writes an unknown ratio with zeros.
fn known(ratio: Ratio) -> Option<Ratio> {
    (ratio.numerator > 0 && ratio.denominator > 0).then_some(ratio)
}

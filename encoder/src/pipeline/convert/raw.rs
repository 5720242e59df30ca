//! How samples lie in the bytes of an uncompressed frame.

use std::fmt;

/// How much chroma there is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Chroma {
    Mono,
    Yuv411,
    Yuv420,
    Yuv422,
    Yuv444,
    /// 4:4:4 followed by an alpha plane, which is dropped.
    Yuva444,
}

/// Planar samples, in two little-endian bytes each when deeper than 8 bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PixelFormat {
    pub chroma: Chroma,
    pub bit_depth: u32,
}

impl PixelFormat {
    /// Reads the value of a y4m `C` tag.
    pub fn from_y4m(tag: &str) -> Option<Self> {
        match tag {
            "420jpeg" | "420mpeg2" | "420paldv" => Self::new(Chroma::Yuv420, ""),
            "444alpha" => Self::new(Chroma::Yuva444, ""),
            _ => match tag.strip_prefix("mono") {
                Some(depth) => Self::new(Chroma::Mono, depth),
                None => Self::from_digits(tag),
            },
        }
    }

    /// Reads one of FFmpeg's names, such as `yuv420p10le`.
    pub fn from_ffmpeg(name: &str) -> Result<Self, &'static str> {
        let name = name.strip_suffix("le").unwrap_or(name);
        let format = match name.strip_prefix("gray") {
            Some(depth) => Self::new(Chroma::Mono, depth),
            None => name.strip_prefix("yuv").and_then(Self::from_digits),
        };
        format.ok_or("use yuv420p, yuv422p, yuv444p, yuv411p or gray; past 8 bits, as in yuv420p10le")
    }

    /// Reads `420`, `420p` or `420p10`.
    fn from_digits(text: &str) -> Option<Self> {
        let (digits, depth) = text.split_once('p').unwrap_or((text, ""));
        let chroma = match digits {
            "411" => Chroma::Yuv411,
            "420" => Chroma::Yuv420,
            "422" => Chroma::Yuv422,
            "444" => Chroma::Yuv444,
            _ => return None,
        };
        Self::new(chroma, depth)
    }

    fn new(chroma: Chroma, depth: &str) -> Option<Self> {
        let bit_depth = if depth.is_empty() { 8 } else { depth.parse().ok()? };
        (8..=16).contains(&bit_depth).then_some(Self { chroma, bit_depth })
    }

    /// The depth of the frames that such samples become.
    pub fn frame_depth(self) -> u32 {
        if self.bit_depth == 8 { 8 } else { 10 }
    }

    pub fn sample_bytes(self) -> usize {
        self.bit_depth.div_ceil(8) as usize
    }
}

impl fmt::Display for PixelFormat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let chroma = match self.chroma {
            Chroma::Mono => "monochrome",
            Chroma::Yuv411 => "4:1:1",
            Chroma::Yuv420 => "4:2:0",
            Chroma::Yuv422 => "4:2:2",
            Chroma::Yuv444 => "4:4:4",
            Chroma::Yuva444 => "4:4:4 with alpha",
        };
        write!(f, "{}-bit {chroma}", self.bit_depth)
    }
}

/// The size and pixel format of the frames in a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RawFormat {
    pub width: usize,
    pub height: usize,
    pub pixels: PixelFormat,
}

impl RawFormat {
    /// The width and height of each chroma plane.
    pub fn chroma_size(&self) -> (usize, usize) {
        let Self { width, height, .. } = *self;
        match self.pixels.chroma {
            Chroma::Mono => (0, 0),
            Chroma::Yuv411 => (width.div_ceil(4), height),
            Chroma::Yuv420 => (width.div_ceil(2), height.div_ceil(2)),
            Chroma::Yuv422 => (width.div_ceil(2), height),
            Chroma::Yuv444 | Chroma::Yuva444 => (width, height),
        }
    }

    /// The bytes in the luma plane, and in each chroma plane.
    pub fn plane_bytes(&self) -> (usize, usize) {
        let (chroma_width, chroma_height) = self.chroma_size();
        let bytes = self.pixels.sample_bytes();
        (self.width * self.height * bytes, chroma_width * chroma_height * bytes)
    }

    pub fn frame_bytes(&self) -> usize {
        let (luma, chroma) = self.plane_bytes();
        let alpha = if self.pixels.chroma == Chroma::Yuva444 { luma } else { 0 };
        luma + 2 * chroma + alpha
    }
}

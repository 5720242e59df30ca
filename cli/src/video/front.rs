//! A reader in front of the y4m crate. It works around that crate, which knows few colour spaces, limits the length of
//! a line, and takes a truncated frame for the end of the file.

use std::io::{self, BufRead, Cursor, ErrorKind, Read};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use venc_encoder::convert::{Chroma, RawFormat};

/// Far past any real tags, yet a bound on memory when a line never ends.
const MAX_LINE_BYTES: u64 = 1 << 24;
const FRAME_MARKER: &[u8] = b"FRAME";

/// Reads up to and including the next newline, or to the end of the input.
pub fn read_line(source: &mut impl BufRead) -> io::Result<Vec<u8>> {
    let mut line = Vec::new();
    source.take(MAX_LINE_BYTES).read_until(b'\n', &mut line)?;
    Ok(line)
}

/// Turns the frames of a y4m or raw file into the plainest y4m stream with the same bytes in a
/// frame. It ends only between frames; anything else is an error that says what is wrong.
pub struct Front<R> {
    source: R,
    /// Whether a `FRAME` line comes before each of the source's frames.
    marked: bool,
    frame_bytes: usize,
    /// A header or frame line still to be handed on.
    line: Cursor<Vec<u8>>,
    /// Bytes of the current frame still to be handed on.
    remaining: usize,
    /// Where in the source the current frame ends. It is shared, as the y4m crate hides its reader.
    position: Arc<AtomicU64>,
}

impl<R: BufRead> Front<R> {
    /// `source` is at its first frame.
    pub fn new(source: R, layout: &RawFormat, marked: bool, position: Arc<AtomicU64>) -> Self {
        let frame_bytes = layout.frame_bytes();
        let header = match colour_space(layout) {
            Some(tag) => format!("YUV4MPEG2 W{} H{} C{tag}\n", layout.width, layout.height),
            None => format!("YUV4MPEG2 W{frame_bytes} H1 Cmono\n"),
        };
        Self { source, marked, frame_bytes, line: Cursor::new(header.into()), remaining: 0, position }
    }

    /// Retries after a signal, which the y4m crate would take for a failure.
    fn at_end(&mut self) -> io::Result<bool> {
        loop {
            match self.source.fill_buf() {
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                filled => return filled.map(<[u8]>::is_empty),
            }
        }
    }

    /// Moves to the samples of the next frame, if there is one.
    fn start_frame(&mut self) -> io::Result<bool> {
        if !self.marked {
            return Ok(!self.at_end()?);
        }
        let line = read_line(&mut self.source)?;
        self.position.fetch_add(line.len() as u64, Ordering::Relaxed);
        match (line.strip_prefix(FRAME_MARKER), line.last()) {
            (Some([b' ' | b'\r' | b'\n', ..]), Some(b'\n')) => Ok(true),
            _ if line.trim_ascii().is_empty() && self.at_end()? => Ok(false),
            _ if line.starts_with(FRAME_MARKER) || FRAME_MARKER.starts_with(&line) => {
                Err(invalid("is cut short in its FRAME line: check what wrote the file".into()))
            }
            _ if line.starts_with(b"YUV4MPEG2") => {
                Err(invalid("starts a second y4m file: join clips with FFmpeg's concat filter".into()))
            }
            _ => Err(invalid("has no FRAME line: check the header's size and colour space".into())),
        }
    }
}

impl<R: BufRead> Read for Front<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.line.read(buffer)?;
        if count > 0 || buffer.is_empty() {
            return Ok(count);
        }
        if self.remaining == 0 {
            if self.start_frame()? {
                self.line = Cursor::new([FRAME_MARKER, b"\n"].concat());
                self.remaining = self.frame_bytes;
                self.position.fetch_add(self.frame_bytes as u64, Ordering::Relaxed);
            }
            return self.line.read(buffer);
        }
        let wanted = buffer.len().min(self.remaining);
        let count = self.source.read(&mut buffer[..wanted])?;
        if count == 0 {
            let (present, whole) = (self.frame_bytes - self.remaining, self.frame_bytes);
            let suspect = if self.marked { "what wrote the file" } else { "--size and --pix-fmt" };
            return Err(invalid(format!("is cut short, at {present} of {whole} bytes: check {suspect}")));
        }
        self.remaining -= count;
        Ok(count)
    }
}

/// The Y, Cb and Cr bytes of a frame that came through a [`Front`].
pub fn planes<'a>(frame: &'a y4m::Frame<'_>, layout: &RawFormat) -> [&'a [u8]; 3] {
    if colour_space(layout).is_some() {
        return [frame.get_y_plane(), frame.get_u_plane(), frame.get_v_plane()];
    }
    let (luma_bytes, chroma_bytes) = layout.plane_bytes();
    let (luma, chroma) = frame.get_y_plane().split_at(luma_bytes);
    [luma, &chroma[..chroma_bytes], &chroma[chroma_bytes..2 * chroma_bytes]]
}

/// The y4m crate's colour space with the same planes. Without one, a frame travels as one row.
fn colour_space(layout: &RawFormat) -> Option<&'static str> {
    let names = match layout.pixels.chroma {
        Chroma::Mono => ["mono", "mono12"],
        Chroma::Yuv420 => ["420", "420p12"],
        Chroma::Yuv422 => ["422", "422p12"],
        Chroma::Yuv444 => ["444", "444p12"],
        Chroma::Yuv411 | Chroma::Yuva444 => return None,
    };
    Some(names[layout.pixels.sample_bytes() - 1])
}

fn invalid(fault: String) -> io::Error {
    io::Error::new(ErrorKind::InvalidData, fault)
}

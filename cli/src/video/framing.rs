//! Finds the frames in a y4m or raw file. The y4m crate's reader will not do: it knows few colour spaces, limits the
//! length of a line, takes a truncated frame for the end of the file, and keeps each frame in a buffer of its own.

use std::io::{self, BufRead, ErrorKind, Read};

/// Far past any real tags, yet a bound on memory when a line never ends.
const MAX_LINE_BYTES: u64 = 1 << 24;
const FRAME_MARKER: &[u8] = b"FRAME";

/// Reads up to and including the next newline, or to the end of the input.
pub fn read_line(source: &mut impl BufRead) -> io::Result<Vec<u8>> {
    let mut line = Vec::new();
    source.take(MAX_LINE_BYTES).read_until(b'\n', &mut line)?;
    Ok(line)
}

/// The frames of a file. It ends only between frames; anything else is an error that says what is wrong.
pub struct Framing {
    pub source: Box<dyn BufRead + Send>,
    /// Where in the file `source` is.
    pub position: u64,
    /// Whether a `FRAME` line comes before each frame.
    pub marked: bool,
    pub frame_bytes: usize,
}

impl Framing {
    /// Retries after a signal.
    fn at_end(&mut self) -> io::Result<bool> {
        loop {
            match self.source.fill_buf() {
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                filled => return filled.map(<[u8]>::is_empty),
            }
        }
    }

    /// Moves to the samples of the next frame, if there is one.
    pub fn start_frame(&mut self) -> io::Result<bool> {
        if !self.marked {
            return Ok(!self.at_end()?);
        }
        let line = read_line(&mut self.source)?;
        self.position += line.len() as u64;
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

    /// Reads the samples of the frame that has been started.
    pub fn read_samples(&mut self, buffer: &mut Vec<u8>) -> io::Result<()> {
        let (mut present, whole) = (0, self.frame_bytes);
        if buffer.len() != whole {
            *buffer = vec![0; whole];
        }
        while present < whole {
            match self.source.read(&mut buffer[present..]) {
                Ok(0) => {
                    let suspect = if self.marked { "what wrote the file" } else { "--size and --pix-fmt" };
                    return Err(invalid(format!(
                        "is cut short, at {present} of {whole} bytes: check {suspect}"
                    )));
                }
                Ok(count) => present += count,
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        self.position += whole as u64;
        Ok(())
    }
}

fn invalid(fault: String) -> io::Error {
    io::Error::new(ErrorKind::InvalidData, fault)
}

use std::io::{BufRead, BufReader, Cursor, ErrorKind, Read, Seek, SeekFrom};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use anyhow::{Context, Result, anyhow, bail, ensure};
use venc_encoder::convert::{Chroma, Converter, RawFormat};
use venc_encoder::{ConfigError, Frame, Ratio, Stereo, VideoFormat};

use super::InputOptions;
use super::foreign::{self, ffmpeg_pipe};
use super::front::{self, Front};
use super::header::Header;
use crate::files::InputFile;

const SIGNATURE: &[u8] = b"YUV4MPEG2";
const DEFAULT_FRAME_RATE: Ratio = Ratio::new(25, 1);

type Decoder = y4m::Decoder<Front<Box<dyn BufRead + Send>>>;

/// Reads y4m or raw video as even-sized 4:2:0 frames of 8 or 10 bits.
pub struct VideoReader {
    name: String,
    format: VideoFormat,
    layout: RawFormat,
    interlaced: bool,
    stereo: Stereo,
    is_y4m: bool,
    decoder: Decoder,
    position: Arc<AtomicU64>,
    converter: Converter,
    frames_read: u64,
    frames_expected: Option<u64>,
    notices: Vec<String>,
}

impl VideoReader {
    /// Reads the header. Refuses what cannot be encoded before allocating for it.
    pub fn new(file: InputFile, options: &InputOptions) -> Result<Self> {
        let name = file.name.clone();
        Self::start(file, options).context(name)
    }

    fn start(file: InputFile, options: &InputOptions) -> Result<Self> {
        let InputFile { name, length, mut bytes } = file;
        let mut start = Vec::new();
        (&mut bytes).take(foreign::PROBE_BYTES as u64).read_to_end(&mut start)?;
        let mut source: Box<dyn BufRead + Send> =
            Box::new(BufReader::new(Cursor::new(start.clone()).chain(bytes)));
        let is_y4m = start.starts_with(SIGNATURE);
        let (header, header_bytes) = if is_y4m {
            read_y4m_header(&mut source, options)?
        } else {
            (describe_raw(&start, length.map(|_| name.as_str()), options)?, 0)
        };
        let format = frame_format(&header, options)?;
        let layout = header.layout;
        let frame_bytes = layout.frame_bytes() + if is_y4m { "FRAME\n".len() } else { 0 };
        let position = Arc::new(AtomicU64::new(header_bytes));
        let (interlaced, stereo) = (header.interlaced, options.stated.stereo);
        Ok(Self {
            format,
            layout,
            interlaced,
            stereo,
            is_y4m,
            decoder: decoder(source, &layout, is_y4m, &position)?,
            position,
            converter: Converter::new(layout, &format, interlaced, stereo),
            frames_read: 0,
            frames_expected: length.map(|length| length.saturating_sub(header_bytes) / frame_bytes as u64),
            notices: notices(&header, &format, options),
            name,
        })
    }

    /// What the frames that [`read`](Self::read) returns look like.
    pub fn format(&self) -> VideoFormat {
        self.format
    }

    /// Takes the frames that are still to be read as full range, whatever the file says.
    pub fn assume_full_range(&mut self) {
        self.format.full_range = true;
        self.converter = Converter::new(self.layout, &self.format, self.interlaced, self.stereo);
    }

    /// All that decides, beside their bytes, what frames are read. It is for comparing, not for showing.
    pub fn signature(&self) -> String {
        format!("{:?} {:?} {}", self.format, self.layout, self.interlaced)
    }

    /// Where in the file the next frame starts.
    pub fn position(&self) -> u64 {
        self.position.load(Ordering::Relaxed)
    }

    /// Goes on with the frame at that `position` of the same file.
    pub fn jump(&mut self, mut file: impl Read + Seek + Send + 'static, position: u64) -> Result<()> {
        file.seek(SeekFrom::Start(position))?;
        self.position.store(position, Ordering::Relaxed);
        self.decoder = decoder(Box::new(BufReader::new(file)), &self.layout, self.is_y4m, &self.position)?;
        Ok(())
    }

    /// How many frames the file's length suggests, for progress bars.
    pub fn frames_expected(&self) -> Option<u64> {
        self.frames_expected
    }

    /// What has been changed or assumed since the last call, a line each.
    pub fn take_notices(&mut self) -> Vec<String> {
        self.notices.drain(..).map(|notice| format!("{}: {notice}", self.name)).collect()
    }

    /// The next frame, or `None` at the end. A cut frame is an error, and so is having no frames.
    pub fn read(&mut self) -> Result<Option<Frame>> {
        self.read_showing(|_| ())
    }

    /// The same, after showing the frame's planes as the file has them.
    pub fn read_showing(&mut self, show: impl FnOnce([&[u8]; 3])) -> Result<Option<Frame>> {
        let had_clamped = self.converter.clamped;
        let frame = self.next_planes(|converter, planes| {
            show(planes);
            converter.convert(planes)
        })?;
        if self.converter.clamped && !had_clamped {
            let depth = self.layout.pixels.bit_depth;
            let largest = (1 << depth) - 1;
            self.notices
                .push(format!("warning: samples above {largest} are clamped; is it really {depth}-bit?"));
        }
        Ok(frame)
    }

    /// Passes over a frame, and says whether there was one.
    pub fn skip(&mut self) -> Result<bool> {
        self.skip_showing(|_| ())
    }

    /// The same, after showing the frame's planes as the file has them.
    pub fn skip_showing(&mut self, show: impl FnOnce([&[u8]; 3])) -> Result<bool> {
        Ok(self.next_planes(|_, planes| show(planes))?.is_some())
    }

    fn next_planes<T>(&mut self, take: impl FnOnce(&mut Converter, [&[u8]; 3]) -> T) -> Result<Option<T>> {
        let (name, number) = (&self.name, self.frames_read + 1);
        match self.decoder.read_frame() {
            Ok(frame) => {
                self.frames_read = number;
                Ok(Some(take(&mut self.converter, front::planes(&frame, &self.layout))))
            }
            Err(y4m::Error::EOF) if self.frames_read > 0 => Ok(None),
            Err(y4m::Error::EOF) => bail!("{name}: has a header but no frames: try {}", ffmpeg_pipe(None)),
            Err(y4m::Error::IoError(fault)) if fault.kind() == ErrorKind::InvalidData => {
                bail!("{name}: frame {number} {fault}")
            }
            Err(error) => bail!("{name}: cannot read frame {number} ({error}): check the device it is on"),
        }
    }
}

fn decoder(
    source: Box<dyn BufRead + Send>,
    layout: &RawFormat,
    is_y4m: bool,
    position: &Arc<AtomicU64>,
) -> Result<Decoder> {
    let limits = y4m::Limits { bytes: layout.frame_bytes() };
    Ok(y4m::Decoder::new_with_limits(Front::new(source, layout, is_y4m, position.clone()), limits)?)
}

/// Returns the header and its length in bytes.
fn read_y4m_header(source: &mut impl BufRead, options: &InputOptions) -> Result<(Header, u64)> {
    let line = front::read_line(source)?;
    ensure!(line.ends_with(b"\n"), "the y4m header has no end: check what wrote the file");
    let header = Header::parse(&line[SIGNATURE.len()..])?;
    let RawFormat { width, height, pixels } = header.layout;
    ensure!(
        options.size.is_none_or(|size| size == (width, height))
            && options.pix_fmt.is_none_or(|own| own == pixels),
        "is y4m of {width}x{height} {pixels}: leave out --size and --pix-fmt, which only describe raw input"
    );
    Ok((header, line.len() as u64))
}

/// Builds a header from the options, or says what the file is instead. `path` is `None` for a pipe.
fn describe_raw(start: &[u8], path: Option<&str>, options: &InputOptions) -> Result<Header> {
    ensure!(!start.is_empty(), "is empty: give y4m video, as in {}", ffmpeg_pipe(None));
    let named_raw = path.is_some_and(|path| path.to_lowercase().ends_with(".yuv"));
    let meant_as_raw = named_raw || options.size.is_some() || options.pix_fmt.is_some();
    if let Some(kind) = foreign::identify(start).or(foreign::guess(start).filter(|_| !meant_as_raw)) {
        bail!("is {kind}, not y4m: decode it, as in {}", ffmpeg_pipe(path));
    }
    if let (Some((width, height)), Some(pixels), Some(_)) = (options.size, options.pix_fmt, options.fps) {
        return Ok(Header::plain(RawFormat { width, height, pixels }));
    }
    let needs = [
        (options.size.is_none(), "--size WxH"),
        (options.pix_fmt.is_none(), "--pix-fmt (such as yuv420p)"),
        (options.fps.is_none(), "--fps RATE"),
    ];
    let missing = needs.iter().filter(|need| need.0).map(|need| need.1).collect::<Vec<_>>().join(", ");
    Err(if meant_as_raw {
        anyhow!("raw video does not describe itself: give {missing}")
    } else {
        anyhow!("is not y4m: if it is raw video, give {missing}; if not, try {}", ffmpeg_pipe(path))
    })
}

fn frame_format(header: &Header, options: &InputOptions) -> Result<VideoFormat, ConfigError> {
    let RawFormat { width, height, pixels } = header.layout;
    let frame_rate = options.fps.or(header.frame_rate).unwrap_or(DEFAULT_FRAME_RATE);
    let even = |size: usize| size.saturating_add(size % 2);
    let mut format = VideoFormat::new(even(width), even(height), pixels.frame_depth(), frame_rate);
    format.sample_aspect = header.sample_aspect;
    format.full_range = options.stated.full_range.unwrap_or(header.full_range);
    format.chroma_siting = options.stated.chroma_siting.unwrap_or(header.chroma_siting);
    match format.check() {
        Err(ConfigError::SizeOutOfRange { .. }) => Err(ConfigError::SizeOutOfRange { width, height }),
        checked => checked.map(|()| format),
    }
}

fn notices(header: &Header, format: &VideoFormat, options: &InputOptions) -> Vec<String> {
    let RawFormat { width, height, pixels } = header.layout;
    let mut notices = Vec::new();
    if options.fps.or(header.frame_rate).is_none() {
        notices.push("no frame rate is given, so it is taken as 25; --fps sets another".to_owned());
    }
    if pixels.chroma != Chroma::Yuv420 || pixels.bit_depth != format.bit_depth {
        notices.push(format!("{pixels} is converted to {}-bit 4:2:0 for Main 10", format.bit_depth));
    }
    if (width, height) != (format.width, format.height) {
        notices.push(format!("{width}x{height} is padded to {}x{} for 4:2:0", format.width, format.height));
    }
    if header.interlaced {
        notices.push("interlaced video is coded as whole frames".to_owned());
    }
    notices
}

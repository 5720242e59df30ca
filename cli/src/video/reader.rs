use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, ErrorKind, Read, Seek, SeekFrom};
use std::sync::Arc;

use anyhow::{Context, Result, anyhow, bail, ensure};
use crossbeam_channel::{Receiver, Sender, unbounded};
use venc_encoder::convert::{Chroma, Converter, FrameBytes, RawFormat, RawFrame};
use venc_encoder::{Component, ConfigError, Frame, Ratio, Stereo, VideoFormat};

use super::InputOptions;
use super::foreign::{self, ffmpeg_pipe};
use super::framing::{self, Framing};
use super::header::Header;
use super::raw_frame::{Conversion, FileCursor, InFile, InMemory};
use crate::files::InputFile;

const SIGNATURE: &[u8] = b"YUV4MPEG2";
const DEFAULT_FRAME_RATE: Ratio = Ratio::new(25, 1);

/// Reads y4m or raw video as even-sized 4:2:0 frames of 8 or 10 bits.
pub struct VideoReader {
    name: String,
    format: VideoFormat,
    layout: RawFormat,
    interlaced: bool,
    stereo: Stereo,
    framing: Framing,
    /// The input, if its frames can be read in any order.
    file: Option<Arc<File>>,
    /// Buffers for a frame's bytes that are no longer in use.
    spare: (Sender<Vec<u8>>, Receiver<Vec<u8>>),
    conversion: Arc<Conversion>,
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
        let (interlaced, stereo) = (header.interlaced, options.stated.stereo);
        Ok(Self {
            format,
            layout,
            interlaced,
            stereo,
            framing: Framing {
                source,
                position: header_bytes,
                marked: is_y4m,
                frame_bytes: layout.frame_bytes(),
            },
            file: None,
            spare: unbounded(),
            conversion: Conversion::new(&name, layout, Converter::new(layout, &format, interlaced, stereo)),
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
        let converter = Converter::new(self.layout, &self.format, self.interlaced, self.stereo);
        self.conversion = Conversion::new(&self.name, self.layout, converter);
    }

    /// All that decides, beside their bytes, what frames are read. It is for comparing, not for showing.
    pub fn signature(&self) -> String {
        format!("{:?} {:?} {}", self.format, self.layout, self.interlaced)
    }

    /// Where in the file the next frame starts.
    pub fn position(&self) -> u64 {
        self.framing.position
    }

    /// Goes on with the frame at that `position` of the same file.
    pub fn jump(&mut self, mut file: impl Read + Seek + Send + 'static, position: u64) -> Result<()> {
        file.seek(SeekFrom::Start(position))?;
        (self.framing.source, self.framing.position) = (Box::new(BufReader::new(file)), position);
        Ok(())
    }

    /// Lets [`read_raw`](Self::read_raw) leave frames in `file`, which is the input.
    pub fn leave_frames_in(&mut self, file: File) {
        self.file = Some(file.into());
    }

    /// What to ask about the frames from [`read_raw`](Self::read_raw), once they have been encoded.
    pub fn conversion(&self) -> Arc<Conversion> {
        Arc::clone(&self.conversion)
    }

    /// How many frames the file's length suggests, for progress bars.
    pub fn frames_expected(&self) -> Option<u64> {
        self.frames_expected
    }

    /// What has been changed or assumed since the last call, a line each.
    pub fn take_notices(&mut self) -> Vec<String> {
        let notices = self.notices.drain(..).map(|notice| format!("{}: {notice}", self.name));
        notices.chain(self.conversion.take_notice()).collect()
    }

    /// The next frame, or `None` at the end. A cut frame is an error, and so is having no frames.
    pub fn read(&mut self) -> Result<Option<Frame>> {
        self.read_showing(|_| ())
    }

    /// The same, after showing the frame's planes as the file has them.
    pub fn read_showing(&mut self, show: impl FnOnce([&[u8]; 3])) -> Result<Option<Frame>> {
        self.next_planes(|converter, planes| {
            show(planes);
            converter.convert(planes)
        })
    }

    /// The next frame, for the encoder's threads to convert.
    pub fn read_raw(&mut self) -> Result<Option<RawFrame>> {
        self.conversion.check()?;
        let bytes = self.next_frame(|reader| -> io::Result<Box<dyn FrameBytes>> {
            match reader.pass_over_samples()? {
                Some(start) => Ok(Box::new(InFile { start, conversion: reader.conversion() })),
                None => Ok(Box::new(reader.read_samples()?)),
            }
        })?;
        Ok(bytes.map(|bytes| RawFrame { bytes, converter: Arc::clone(&self.conversion.converter) }))
    }

    /// Passes over a frame, and says whether there was one.
    pub fn skip(&mut self) -> Result<bool> {
        self.skip_showing(|_| ())
    }

    /// The same, after showing the frame's planes as the file has them.
    pub fn skip_showing(&mut self, show: impl FnOnce([&[u8]; 3])) -> Result<bool> {
        Ok(self.next_planes(|_, planes| show(planes))?.is_some())
    }

    fn next_planes<T>(&mut self, take: impl FnOnce(&Converter, [&[u8]; 3]) -> T) -> Result<Option<T>> {
        let (frame, conversion) = (self.next_frame(Self::read_samples)?, &self.conversion);
        Ok(frame.map(|frame| {
            take(
                &conversion.converter,
                Component::ALL.map(|component| &frame.bytes[conversion.plane(component)]),
            )
        }))
    }

    fn read_samples(&mut self) -> io::Result<InMemory> {
        let mut bytes = self.spare.1.try_recv().unwrap_or_default();
        self.framing.read_samples(&mut bytes)?;
        Ok(InMemory { bytes, spare: self.spare.0.clone(), conversion: self.conversion() })
    }

    /// Returns where the frame's samples start, if they are all in a file that can be read later.
    fn pass_over_samples(&mut self) -> io::Result<Option<FileCursor>> {
        let (start, end) = (self.framing.position, self.framing.position + self.framing.frame_bytes as u64);
        let Some(file) = &self.file else { return Ok(None) };
        if file.metadata()?.len() < end {
            return Ok(None);
        }
        let at = |position| FileCursor { file: Arc::clone(file), position };
        (self.framing.source, self.framing.position) = (Box::new(BufReader::new(at(end))), end);
        Ok(Some(at(start)))
    }

    /// Finds the next frame, and lets `take` move past its samples.
    fn next_frame<T>(&mut self, take: impl FnOnce(&mut Self) -> io::Result<T>) -> Result<Option<T>> {
        let frame = self.framing.start_frame().and_then(|is_there| is_there.then(|| take(self)).transpose());
        let (name, number) = (&self.name, self.frames_read + 1);
        match frame {
            Ok(None) if self.frames_read == 0 => {
                bail!("{name}: has a header but no frames: try {}", ffmpeg_pipe(None))
            }
            Ok(frame) => {
                self.frames_read += u64::from(frame.is_some());
                Ok(frame)
            }
            Err(fault) if fault.kind() == ErrorKind::InvalidData => bail!("{name}: frame {number} {fault}"),
            Err(error) => bail!("{name}: cannot read frame {number} ({error}): check the device it is on"),
        }
    }
}

/// Returns the header and its length in bytes.
fn read_y4m_header(source: &mut impl BufRead, options: &InputOptions) -> Result<(Header, u64)> {
    let line = framing::read_line(source)?;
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

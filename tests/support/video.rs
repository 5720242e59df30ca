//! Uncompressed clips, read and written apart from the command's own code.

use venc_encoder::{Component, Frame, Ratio, Sample, VideoFormat};

use super::cached;
use super::judges::ffmpeg;

/// The real clips in the cache.
pub const REAL_CLIPS: [&str; 3] = ["carphone_pristine", "bikes", "bigbuckbunny"];

/// Frames and their format.
#[derive(Clone)]
pub struct Video {
    pub format: VideoFormat,
    pub frames: Vec<Frame>,
}

/// Video of 25 frames a second.
pub fn format(width: usize, height: usize, bit_depth: u32) -> VideoFormat {
    VideoFormat::new(width, height, bit_depth, Ratio::new(25, 1))
}

impl Video {
    /// The first frames of one of [`REAL_CLIPS`].
    pub fn real(name: &str, frames: usize) -> Self {
        let mut command = ffmpeg();
        command.arg("-i").arg(cached(&format!("clips/{name}.mp4")));
        let output =
            command.args(["-frames:v", &frames.to_string(), "-f", "yuv4mpegpipe", "-"]).output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        Self::from_y4m(&output.stdout).unwrap()
    }

    /// Reads a 4:2:0 y4m file.
    pub fn from_y4m(bytes: &[u8]) -> Result<Self, y4m::Error> {
        let mut decoder = y4m::decode(bytes)?;
        let ratio = |ratio: y4m::Ratio| Ratio::new(ratio.num as u32, ratio.den as u32);
        let mut format = format(decoder.get_width(), decoder.get_height(), decoder.get_bit_depth() as u32);
        format.frame_rate = ratio(decoder.get_framerate());
        format.sample_aspect = Some(ratio(decoder.get_pixel_aspect())).filter(|aspect| aspect.numerator > 0);
        format.full_range = String::from_utf8_lossy(decoder.get_raw_params()).contains("XCOLORRANGE=FULL");
        let sample_bytes = decoder.get_bytes_per_sample();
        let mut frames = Vec::new();
        while let Ok(planes) = decoder.read_frame() {
            let mut frame = Frame::new(format.width, format.height);
            let planes = [planes.get_y_plane(), planes.get_u_plane(), planes.get_v_plane()];
            for (component, plane) in Component::ALL.into_iter().zip(planes) {
                for (sample, bytes) in frame.samples_mut(component).iter_mut().zip(plane.chunks(sample_bytes))
                {
                    *sample = bytes.iter().rfold(0, |high, &low| high << 8 | Sample::from(low));
                }
            }
            frames.push(frame);
        }
        Ok(Self { format, frames })
    }

    /// The header line of the clip's y4m file, and then each frame with its own line.
    pub fn y4m_parts(&self) -> Vec<Vec<u8>> {
        let VideoFormat { width, height, bit_depth, frame_rate, .. } = self.format;
        let ratio = |ratio: Ratio| format!("{}:{}", ratio.numerator, ratio.denominator);
        let (rate, aspect) = (ratio(frame_rate), self.format.sample_aspect.map_or("0:0".into(), ratio));
        let depth = if bit_depth == 8 { "mpeg2" } else { "p10" };
        let range = if self.format.full_range { "FULL" } else { "LIMITED" };
        let header =
            format!("YUV4MPEG2 W{width} H{height} F{rate} A{aspect} C420{depth} XCOLORRANGE={range}\n");
        let frames = self.frames.iter().map(|frame| {
            let samples = Component::ALL.into_iter().flat_map(|component| frame.samples(component));
            let bytes = samples
                .flat_map(|sample| sample.to_le_bytes().into_iter().take(bit_depth.div_ceil(8) as usize));
            b"FRAME\n".iter().copied().chain(bytes).collect()
        });
        [header.into_bytes()].into_iter().chain(frames).collect()
    }

    /// The clip as a y4m file.
    pub fn to_y4m(&self) -> Vec<u8> {
        self.y4m_parts().concat()
    }
}

/// Says where two clips first differ, if they do.
pub fn first_difference(actual: &[Frame], expected: &[Frame]) -> Option<String> {
    for (index, (actual, expected)) in actual.iter().zip(expected).enumerate() {
        let [size, expected_size] = [actual, expected].map(|frame| (frame.width(), frame.height()));
        if size != expected_size {
            return Some(format!("frame {index} is {size:?}, not {expected_size:?}"));
        }
        for component in Component::ALL {
            let pairs = actual.samples(component).iter().zip(expected.samples(component));
            let mut wrong = pairs.enumerate().filter(|(_, (actual, expected))| actual != expected);
            if let Some((position, (actual, expected))) = wrong.next() {
                let width = size.0 >> component.subsampling();
                let (x, y, more) = (position % width, position / width, wrong.count());
                return Some(format!(
                    "frame {index}, {component:?} at ({x}, {y}) is {actual}, not {expected}; {more} more differ"
                ));
            }
        }
    }
    (actual.len() != expected.len()).then(|| format!("{} frames, not {}", actual.len(), expected.len()))
}

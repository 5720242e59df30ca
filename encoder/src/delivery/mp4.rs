//! MP4 files, fragments and CMAF segments of any single-layer VVC stream.
//!
//! ```
//! use std::io::{Cursor, Read};
//! use venc_encoder::mp4::{Demuxer, FileWriter};
//! use venc_encoder::{Config, Encoder, Frame, Ratio, VideoFormat};
//!
//! let mut encoder = Encoder::new(Config::new(VideoFormat::new(64, 48, 8, Ratio::new(30, 1))))?;
//! encoder.send_frame(Frame::new(64, 48))?;
//! encoder.flush();
//! let packet = encoder.receive_packet().unwrap();
//!
//! let mut writer = FileWriter::new(Cursor::new(Vec::new()));
//! writer.write(&packet.data)?;
//! let file = writer.finish()?.into_inner();
//!
//! let mut stream = Vec::new();
//! Demuxer::new(Cursor::new(file)).read_to_end(&mut stream)?;
//! assert_eq!(stream, packet.data);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

pub use venc_common::container::mp4::{
    Demuxer, FileWriter, Forward, FragmentWriter, Init, Mp4Error, ParameterSets, Segment, Segmenter,
};
#[doc(hidden)]
pub use venc_common::container::mp4::{Kind, sniff};

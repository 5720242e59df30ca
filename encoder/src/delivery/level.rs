//! Levels and tiers. Without [`Config::level`](crate::Config::level) or a maximum rate, a stream states the
//! level of its size and frame rate, and only its coded pictures show whether that holds. Measure them, and
//! correct the stream afterwards. The same goes for joined chunks, and for extracted and merged streams.
//!
//! ```
//! use std::io::Cursor;
//! use venc_encoder::level::{LevelMeter, set_level};
//! use venc_encoder::{Config, Encoder, Frame, Ratio, VideoFormat};
//!
//! let mut encoder = Encoder::new(Config::new(VideoFormat::new(64, 48, 8, Ratio::new(30, 1))))?;
//! encoder.send_frame(Frame::new(64, 48))?;
//! encoder.flush();
//!
//! let (mut meter, mut stream) = (LevelMeter::default(), Vec::new());
//! while let Some(packet) = encoder.receive_packet() {
//!     meter.add(&packet.data)?;
//!     stream.extend(packet.data);
//! }
//! if let Some(correction) = meter.correction() {
//!     set_level(&mut Cursor::new(&mut stream), correction.needed)?;
//! }
//! assert_eq!(meter.level().unwrap().to_string(), "1");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

pub use venc_common::container::level::{LevelCorrection, LevelMeter, set_level};
pub use venc_common::syntax::level::{LevelName, Tier, TierLevel};

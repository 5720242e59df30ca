use thiserror::Error;
use venc_common::cpu::Cpu;

/// Why a [`Config`](crate::Config) cannot be used. Each message is one line with the way out.
#[derive(Clone, Debug, Error, PartialEq, Eq)]
#[non_exhaustive]
pub enum ConfigError {
    /// The picture is too small or too large.
    #[error("a {width}x{height} picture is outside 16x16 to 16384x8192: scale or crop it")]
    SizeOutOfRange {
        /// The width given.
        width: usize,
        /// The height given.
        height: usize,
    },
    /// A side is odd.
    #[error("4:2:0 video needs an even size, not {width}x{height}: crop or pad it by one")]
    OddSize {
        /// The width given.
        width: usize,
        /// The height given.
        height: usize,
    },
    /// This input or output depth is neither 8 nor 10.
    #[error("a depth of {0} bits is not in the Main 10 profile: use 8 or 10")]
    BitDepth(u32),
    /// A term of the frame rate is zero.
    #[error("the frame rate has a zero in it: give a positive one")]
    FrameRate,
    /// This QP is not 0 to 63.
    #[error("QP {0} is out of range: use 0 to 63")]
    Qp(i32),
    /// A number is outside its range.
    #[error("the {what} cannot be {value}: use {least} to {most}")]
    OutOfRange {
        /// What it stands for.
        what: &'static str,
        /// The number given.
        value: u64,
        /// The lowest that is allowed.
        least: u64,
        /// The highest.
        most: u64,
    },
    /// The statistics of a first pass are damaged, of another version or for other video.
    #[error("the first pass's statistics {0}: run that pass again")]
    FirstPass(String),
    /// The named setting must be positive.
    #[error("the {0} is 0: use 1 or more")]
    Zero(&'static str),
    /// A mergeable stream's key-frame interval is not a multiple of its GOP size.
    #[error(
        "key frames every {keyint} frames do not end groups of {group}: use {} or {}, or smaller groups",
        (keyint / group).max(1) * group,
        ((keyint / group).max(1) + 1).saturating_mul(*group)
    )]
    KeyOffGroup {
        /// Frames between key frames.
        keyint: u32,
        /// Frames in a GOP.
        group: u32,
    },
    /// More than 1024 threads are asked for.
    #[error("{0} threads are too many: use 1 to 1024")]
    TooManyThreads(usize),
    /// The processor lacks the instruction set.
    #[error("this processor has no {wanted}: use {best}")]
    Cpu {
        /// The one asked for.
        wanted: Cpu,
        /// The best that it has.
        best: Cpu,
    },
    /// Two settings, or a setting and a call, exclude each other.
    #[error("{0}")]
    Conflict(&'static str),
    /// The layout cannot be read, or cannot be coded.
    #[error("{0}")]
    Layout(String),
    /// The level or tier does not exist, or the video, a rate or the layout does not fit it.
    #[error("{0}")]
    Level(String),
    /// The system refused a thread.
    #[error("cannot start the threads ({0}): ask for fewer")]
    Threads(String),
}

/// Why a frame was not taken. The encoder stays usable.
#[derive(Clone, Debug, Error, PartialEq, Eq)]
#[non_exhaustive]
pub enum EncodeError {
    /// The frame has another size than the configuration.
    #[error("a {width}x{height} frame does not have the configured size: start a new encoder for it")]
    FrameSize {
        /// The width given.
        width: usize,
        /// The height given.
        height: usize,
    },
    /// The stream has been ended.
    #[error("a frame came after the flush: start a new encoder for it")]
    Flushed,
    /// The first pass had only so many frames.
    #[error("there are more frames than the {0} of the first pass: give both passes the same ones")]
    BeyondFirstPass(u64),
}

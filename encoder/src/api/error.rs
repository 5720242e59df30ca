use thiserror::Error;
use venc_common::cpu::Cpu;

/// Why a [`Config`](super::Config) cannot be used. Each message is one line with the way out.
#[derive(Clone, Debug, Error, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the messages describe the variants")]
pub enum ConfigError {
    #[error("a {width}x{height} picture is outside 16x16 to 16384x8192: scale or crop it")]
    SizeOutOfRange { width: usize, height: usize },
    #[error("4:2:0 video needs an even size, not {width}x{height}: crop or pad it by one")]
    OddSize { width: usize, height: usize },
    #[error("a depth of {0} bits is not in the Main 10 profile: use 8 or 10")]
    BitDepth(u32),
    #[error("the frame rate has a zero in it: give a positive one")]
    FrameRate,
    #[error("QP {0} is out of range: use 0 to 63")]
    Qp(i32),
    #[error("the {what} cannot be {value}: use {least} to {most}")]
    OutOfRange { what: &'static str, value: u64, least: u64, most: u64 },
    #[error("the first pass's statistics {0}: run that pass again")]
    FirstPass(String),
    #[error("the {0} is 0: use 1 or more")]
    Zero(&'static str),
    #[error(
        "key frames every {keyint} frames do not end groups of {group}: use {} or {}, or smaller groups",
        (keyint / group).max(1) * group,
        ((keyint / group).max(1) + 1).saturating_mul(*group)
    )]
    KeyOffGroup { keyint: u32, group: u32 },
    #[error("{0} threads are too many: use 1 to 1024")]
    TooManyThreads(usize),
    #[error("this processor has no {wanted}: use {best}")]
    Cpu { wanted: Cpu, best: Cpu },
    #[error("{0}")]
    Conflict(&'static str),
    #[error("{0}")]
    Layout(String),
    #[error("cannot start the threads ({0}): ask for fewer")]
    Threads(String),
}

/// Why a frame was not taken. The encoder stays usable.
#[derive(Clone, Debug, Error, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the messages describe the variants")]
pub enum EncodeError {
    #[error("a {width}x{height} frame does not have the configured size: start a new encoder for it")]
    FrameSize { width: usize, height: usize },
    #[error("a frame came after the flush: start a new encoder for it")]
    Flushed,
    #[error("there are more frames than the {0} of the first pass: give both passes the same ones")]
    BeyondFirstPass(u64),
}

//! End-to-end tests, one module a topic, in one binary so that it is linked once.

mod command;
mod composing;
mod compression;
mod conformance;
mod decoding;
mod determinism;
mod imports;
mod jobs;
mod levels;
mod lookahead;
mod mp4;
mod package;
mod parallel;
mod rate;
mod refresh;
mod release;
mod signalling;
mod sudden;
#[path = "../support/mod.rs"]
mod support;
mod tiling;
mod tools;

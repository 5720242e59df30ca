//! One job, as a line of the plan that `--plan` prints.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use twox_hash::XxHash3_128;
use venc_encoder::chunks::Chunk;
use venc_encoder::package;

use crate::files::Container;

/// Of jobs and results. Raised when a field changes its meaning or goes away.
pub const VERSION: u32 = 1;

/// A piece of work with all that it needs, but for the source's frames.
#[derive(Serialize, Deserialize)]
pub struct Job {
    pub version: u32,
    /// The digest of all the plan's recipes.
    pub plan: String,
    /// Its place in the plan, from 0.
    pub index: usize,
    /// How many jobs the plan has.
    pub jobs: usize,
    pub source: PlannedInput,
    pub output: PathBuf,
    /// None for a package.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub container: Option<Container>,
    pub recipe: EncodeArguments,
}

/// Where a job's frames are.
#[derive(Serialize, Deserialize)]
pub struct PlannedInput {
    pub path: PathBuf,
    /// The whole file's length.
    pub bytes: u64,
    /// Where the first of them starts.
    pub offset: u64,
}

/// All that the bytes of a result depend on.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct EncodeArguments {
    pub encoder: String,
    pub work: Work,
    /// As on the command line.
    pub options: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub layout: Option<LayoutFile>,
    /// Of the frames and their format.
    pub source_digest: String,
}

/// What a layout file holds: as a string, unless it is in another encoding than UTF-8.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub enum LayoutFile {
    Text(String),
    Bytes(Vec<u8>),
}

impl LayoutFile {
    pub fn new(bytes: Vec<u8>) -> Self {
        String::from_utf8(bytes).map_or_else(|error| Self::Bytes(error.into_bytes()), Self::Text)
    }

    pub fn bytes(&self) -> &[u8] {
        match self {
            Self::Text(text) => text.as_bytes(),
            Self::Bytes(bytes) => bytes,
        }
    }
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Work {
    Encode(Chunk),
    Pack(package::Job),
}

impl Work {
    /// Counted from the first frame that the plan takes.
    pub fn first_frame(self) -> u64 {
        let (Self::Encode(Chunk { first_frame, .. }) | Self::Pack(package::Job { first_frame, .. })) = self;
        first_frame
    }

    pub fn frames(self) -> u64 {
        let (Self::Encode(Chunk { frames, .. }) | Self::Pack(package::Job { frames, .. })) = self;
        frames
    }
}

impl Job {
    pub fn parse(line: &[u8]) -> Result<Self> {
        let job: Self = parse_versioned(line, "job")?.context("is not a job: make a plan with --plan")?;
        let (work, last) = (job.recipe.work, u64::from(u32::MAX));
        let is_sound =
            job.index < job.jobs && work.first_frame() <= last && (1..=last).contains(&work.frames());
        ensure!(is_sound, "has a number out of range: plan again");
        Ok(job)
    }

    /// Refuses to mix the work of two encoders.
    pub fn check_encoder(&self) -> Result<()> {
        let (planned, own) = (&self.recipe.encoder, venc_encoder::VERSION);
        ensure!(
            planned == own,
            "the plan is for venc {planned} and this is {own}: use that one, or plan again"
        );
        Ok(())
    }

    /// Named by the work, so that another plan for the same output finds what it can use.
    pub fn result_path(&self) -> PathBuf {
        results_directory(&self.output).join(match self.recipe.work {
            Work::Encode(chunk) => format!("{:06}.result", chunk.first_frame),
            Work::Pack(job) => format!("{:06}-{}.result", job.first_frame, job.track),
        })
    }
}

pub fn results_directory(output: &Path) -> PathBuf {
    let mut name = output.as_os_str().to_owned();
    name.push(".parts");
    name.into()
}

/// The outer error is a version that this venc does not read, and the inner one any other fault.
pub fn parse_versioned<T: DeserializeOwned>(json: &[u8], what: &str) -> Result<serde_json::Result<T>> {
    #[derive(Deserialize)]
    struct Versioned {
        version: u64,
    }
    if let Ok(Versioned { version }) = serde_json::from_slice(json) {
        ensure!(
            version == u64::from(VERSION),
            "the {what} has format version {version} and this venc reads {VERSION}: use the venc that made it"
        );
    }
    Ok(serde_json::from_slice(json))
}

/// What names a plan: the same wherever its files are.
pub fn plan_digest<'a>(recipes: impl Iterator<Item = &'a EncodeArguments>) -> Result<String> {
    let mut hasher = XxHash3_128::new();
    for recipe in recipes {
        hasher.write(&serde_json::to_vec(recipe)?);
    }
    Ok(hexadecimal(&hasher))
}

pub fn hexadecimal(hasher: &XxHash3_128) -> String {
    format!("{:032x}", hasher.finish_128())
}

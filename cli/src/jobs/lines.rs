//! Reading a plan.

use std::io::Read;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use venc_encoder::text::decode;

use super::job::Job;
use crate::files::InputFile;

/// Enough to tell a plan from a video given by mistake, which is too large to read.
const HEAD_BYTES: u64 = 1 << 12;

/// The lines of a plan file. Blank ones do not count.
pub struct Lines {
    pub name: String,
    text: String,
}

impl Lines {
    /// Reads a file or standard input, unless the argument is itself a job.
    pub fn read(argument: &Path) -> Result<Self> {
        let text = decode(argument.as_os_str().as_encoded_bytes());
        if text.starts_with('{') && !argument.exists() {
            return Ok(Self { name: "the argument".into(), text });
        }
        let mut file = InputFile::open(argument)?;
        let (name, mut bytes) = (file.name.clone(), Vec::new());
        let head = file.bytes.by_ref().take(HEAD_BYTES).read_to_end(&mut bytes);
        head.with_context(|| format!("cannot read {name}"))?;
        let first = decode(&bytes).trim_start().chars().next();
        let first = first.with_context(|| format!("{name} has no jobs: make a plan with --plan"))?;
        ensure!(first == '{', "{name} is not a plan: make one with --plan");
        bytes.extend(file.read_all()?);
        let text = decode(&bytes);
        // A path that has lost a letter would name another file.
        let is_unicode = str::from_utf8(&bytes).is_ok() || !text.contains(char::REPLACEMENT_CHARACTER);
        ensure!(is_unicode, "{name} is not Unicode: save it as UTF-8");
        Ok(Self { name, text })
    }

    pub fn count(&self) -> usize {
        self.iter().count()
    }

    /// The jobs at the places, from 0, that `is_wanted` picks, each with its place.
    pub fn jobs(&self, is_wanted: impl Fn(usize) -> bool) -> Result<Vec<(usize, Job)>> {
        let wanted = self.iter().enumerate().filter(|&(place, _)| is_wanted(place));
        let parse = |(place, (number, line))| {
            Ok((place, Job::parse(line).with_context(|| format!("{}, line {number}", self.name))?))
        };
        wanted.map(parse).collect()
    }

    fn iter(&self) -> impl Iterator<Item = (usize, &[u8])> {
        // Plans that were joined each bring their byte-order mark.
        let lines = self.text.lines().map(|line| line.trim_start_matches('\u{feff}').trim().as_bytes());
        (1..).zip(lines).filter(|(_, line)| !line.is_empty())
    }
}

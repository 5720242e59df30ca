//! Encoders that the user describes in a TOML file.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::io::Read;
use std::path::Path;

use anyhow::{Context, Result, anyhow, bail, ensure};
use serde::Deserialize;
use serde::de::IgnoredAny;
use venc_encoder::text::decode;

use super::job::Job;
use super::options::{Mode, Target};
use crate::files::InputFile;

const VERSION: u32 = 1;
const LARGEST_FILE_BYTES: u64 = 1 << 20;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    /// Checked before the rest is read.
    #[serde(rename = "version")]
    _version: IgnoredAny,
    encoder: BTreeMap<String, Template>,
}

/// A command line with `{placeholders}`.
#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Template {
    command: Vec<String>,
    pub extension: String,
    /// What `{mode}` stands for.
    #[serde(default)]
    modes: BTreeMap<Mode, Vec<String>>,
}

/// The templates in a file, by name.
pub fn read(path: &Path) -> Result<BTreeMap<String, Template>> {
    let InputFile { name, bytes, .. } = InputFile::open(path)?;
    let mut content = Vec::new();
    bytes
        .take(LARGEST_FILE_BYTES)
        .read_to_end(&mut content)
        .with_context(|| format!("cannot read {name}"))?;
    let text = decode(&content);
    // A command that has lost a letter would be another one; in a comment, that does no harm.
    let is_garbled =
        |line: &str| line.contains(char::REPLACEMENT_CHARACTER) && !line.trim_start().starts_with('#');
    ensure!(!text.lines().any(is_garbled), "{name} is not Unicode: save it as UTF-8");
    parse(&text).context(name)
}

fn parse(text: &str) -> Result<BTreeMap<String, Template>> {
    #[derive(Deserialize)]
    struct Versioned {
        version: u32,
    }
    let explain = |error: toml::de::Error| {
        let before = text.bytes().take(error.span().map_or(0, |span| span.start));
        let line = before.filter(|&byte| byte == b'\n').count() + 1;
        anyhow!("line {line}: {} (see docs/benchmarking.md)", error.message().trim())
    };
    let Versioned { version } = toml::from_str(text).map_err(explain)?;
    ensure!(
        version == VERSION,
        "the templates are of version {version}, and this venc reads version {VERSION}: change it, or update venc"
    );
    let file: File = toml::from_str(text).map_err(explain)?;
    for (name, Template { command, extension, .. }) in &file.encoder {
        for needed in ["{input}", "{output}"] {
            let is_used = command.iter().any(|word| word.contains(needed));
            ensure!(is_used, "the command of '{name}' has no {needed}: add it");
        }
        let is_plain = !extension.is_empty() && extension.chars().all(|c| c.is_ascii_alphanumeric());
        ensure!(is_plain, "the extension of '{name}' is not letters and digits: write one such as \"266\"");
    }
    Ok(file.encoder)
}

impl Template {
    /// The program and its arguments.
    pub fn command(&self, job: &Job<'_>) -> Result<Vec<OsString>> {
        let uses = |placeholder| self.command.iter().any(|word| word == placeholder);
        ensure!(
            job.spec.flags.is_empty() || uses("{flags}"),
            "its command takes no flags: add \"{{flags}}\""
        );
        let mut words = Vec::new();
        for word in &self.command {
            let templates = match word.as_str() {
                "{flags}" => {
                    words.extend(job.spec.flags.iter().map(OsString::from));
                    continue;
                }
                "{mode}" => {
                    self.modes.get(&job.mode).with_context(|| format!("add {} to its modes", job.mode))?
                }
                _ => std::slice::from_ref(word),
            };
            for template in templates {
                words.push(fill(template, |name| value(name, job))?);
            }
        }
        Ok(words)
    }
}

/// Replaces each `{name}` once, so that braces in a value stay as they are. `{{` is a brace.
fn fill(template: &str, value: impl Fn(&str) -> Result<OsString>) -> Result<OsString> {
    let (mut word, mut rest) = (OsString::new(), template);
    while let Some((before, after)) = rest.split_once('{') {
        word.push(before);
        if let Some(after) = after.strip_prefix('{') {
            word.push("{");
            rest = after;
        } else {
            let (name, after) = after.split_once('}').context("a { is not closed: write {{ for a brace")?;
            word.push(value(name)?);
            rest = after;
        }
    }
    word.push(rest);
    Ok(word)
}

fn value(name: &str, job: &Job<'_>) -> Result<OsString> {
    let format = job.clip.format;
    let text = match (name, job.target) {
        ("input", _) => return Ok(job.input.into()),
        ("output", _) => return Ok(job.output.into()),
        ("preset", _) => job.spec.preset.clone(),
        ("qp", Target::Qp(qp)) => qp.to_string(),
        ("qp", _) => bail!("its command has {{qp}}: sweep --qps, or use {{kbps}} or {{bps}}"),
        ("kbps", Target::KbitPerSecond(kbit)) => kbit.to_string(),
        ("bps", Target::KbitPerSecond(kbit)) => (u64::from(kbit) * 1000).to_string(),
        ("kbps" | "bps", _) => bail!("its command has {{{name}}}: sweep --bitrates, or use {{qp}}"),
        ("period", _) => job.period.to_string(),
        ("width", _) => format.width.to_string(),
        ("height", _) => format.height.to_string(),
        ("depth", _) => format.bit_depth.to_string(),
        ("fps", _) => format!("{}/{}", format.frame_rate.numerator, format.frame_rate.denominator),
        ("frames", _) => job.clip.frames.to_string(),
        _ => bail!("{{{name}}} is no placeholder here: see docs/benchmarking.md"),
    };
    Ok(text.into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_are_not_filled_again() {
        let filled = fill("a={x},{{b}={y}", |name| Ok(format!("{{{name}{name}}}").into()));
        assert_eq!(filled.unwrap(), "a={xx},{b}={yy}");
    }

    #[test]
    fn faults_are_named() {
        let good = "version = 1\n[encoder.e]\ncommand = ['e', '{input}', '{output}']\nextension = '266'\n";
        assert!(parse(&format!("\u{feff}{good}")).is_ok());
        let cases = [
            ("version = 1", "version = 2\nnovelty = 1", "version 2"),
            ("command", "comand", "line 3: unknown field `comand`"),
            ("{output}", "out", "has no {output}"),
            ("266", "/../x", "letters and digits"),
        ];
        for (from, to, cause) in cases {
            let message = parse(&good.replace(from, to)).err().unwrap().to_string();
            assert!(message.contains(cause), "{message}");
        }
    }
}

//! Chooses a stream's container format, as asked for or by the file's name.

use std::path::Path;

use anyhow::{Result, bail};
use clap::ValueEnum;
use serde::{Deserialize, Serialize};

use crate::message;

const MP4: &[&str] = &["mp4", "m4v"];
/// Names of fragmented MP4, which also stand for its single segments.
const FRAGMENTS: &[&str] = &["fmp4", "m4s", "cmfv", "ismv"];
/// FFmpeg copies H.266 from MP4 into these, and reads it back.
const REMUXED: &[&str] = &["mkv", "mov", "ts", "m2ts", "mts", "m2t", "avi", "flv", "nut", "m3u8", "mpd"];
/// It does not into these.
const UNFIT: &[&str] = &[
    "webm", "ivf", "ogv", "ogg", "mxf", "mpg", "mpeg", "vob", "wmv", "asf", "3gp", "3g2", "f4v", "rm",
    "heic", "heif", "avif", "gif",
];
/// Bare streams of other codecs, and uncompressed video.
const OTHER_FORMATS: &[&str] = &["264", "h264", "avc", "265", "h265", "hevc", "av1", "obu", "y4m", "yuv"];

/// What holds a stream.
#[derive(Clone, Copy, PartialEq, Eq, ValueEnum, Serialize, Deserialize)]
pub enum Container {
    #[value(name = "266")]
    #[serde(rename = "266")]
    AnnexB,
    #[serde(rename = "mp4")]
    Mp4,
    #[value(name = "fmp4")]
    #[serde(rename = "fmp4")]
    Fragmented,
}

impl Container {
    /// The help text of `--container`.
    pub const HELP: &str =
        "A bare stream, MP4 (fragmented in a pipe) or fragmented MP4 [default: by the name]";

    /// The one asked for, or else the one that the file's name suggests. The name of a container that we do
    /// not write is an error, and that of another format gets a warning.
    pub fn choose(asked: Option<Self>, path: &Path) -> Result<Self> {
        if let Some(asked) = asked {
            return Ok(asked);
        }
        let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
        let is_among = |names: &[&str]| names.contains(&extension.as_str());
        let (name, mp4) = (path.display(), path.with_extension("mp4"));
        if is_among(MP4) {
            return Ok(Self::Mp4);
        } else if is_among(FRAGMENTS) {
            bail!("{name} is named like fragmented MP4: add --container fmp4, or name an .mp4 or .266 file");
        } else if is_among(REMUXED) {
            let [from, to] = [&mp4, path].map(shell_word);
            bail!("venc does not write .{extension}: use -o {from}, then run ffmpeg -i {from} -c copy {to}");
        } else if is_among(UNFIT) {
            bail!(
                "venc does not write .{extension}: use -o {}, or a .266 name for a bare stream",
                shell_word(&mp4)
            );
        } else if is_among(OTHER_FORMATS) {
            message::notice(&format!(
                "warning: {name} gets a bare H.266 stream, whose usual name ends in .266"
            ));
        }
        Ok(Self::AnnexB)
    }

    pub fn extension(self) -> &'static str {
        if self == Self::AnnexB { "266" } else { "mp4" }
    }
}

/// A path as one word of a command that the user can paste.
fn shell_word(path: &Path) -> String {
    let text = path.to_string_lossy();
    shlex::try_quote(&text).unwrap_or(text.clone()).into()
}

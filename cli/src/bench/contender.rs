//! The encoders of a run, as the user names them.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use anyhow::{Context, Result, bail, ensure};
use clap::ValueEnum;

use super::clip::Clip;
use super::ffmpeg::Ffmpeg;
use super::options::{Mode, Options, Target};
use super::recipes::{self, Peer};
use super::template::{self, Template};

/// `NAME:PRESET[:FLAGS][@MODE]`.
#[derive(Clone, Debug)]
pub struct Spec {
    /// As it was typed.
    pub label: String,
    name: String,
    pub preset: String,
    pub flags: Vec<String>,
    mode: Option<Mode>,
}

impl FromStr for Spec {
    type Err = &'static str;

    fn from_str(label: &str) -> Result<Self, Self::Err> {
        let with_mode =
            label.rsplit_once('@').and_then(|(rest, mode)| Some((rest, Mode::from_str(mode, true).ok()?)));
        let mut parts = with_mode.map_or(label, |(rest, _)| rest).splitn(3, ':');
        let [name, preset, flags] = std::array::from_fn(|_| parts.next().unwrap_or_default());
        if name.contains('@') || preset.contains('@') {
            return Err("end it with @ra, @ld, @idr or @gdr, or with no mode");
        }
        let flags = shlex::split(flags).ok_or("a quote in the flags is not closed")?;
        let mode = with_mode.map(|(_, mode)| mode);
        Ok(Self { label: label.into(), name: name.into(), preset: preset.into(), flags, mode })
    }
}

/// How an encoder is started.
enum Recipe {
    Venc,
    Peer(Peer),
    Template(Template),
}

/// An encoder with its settings.
pub struct Contender {
    pub spec: Spec,
    pub mode: Mode,
    period: Option<u32>,
    recipe: Recipe,
}

/// One encode.
pub struct Job<'a> {
    pub spec: &'a Spec,
    pub clip: &'a Clip,
    pub mode: Mode,
    pub period: u64,
    pub target: Target,
    pub input: &'a Path,
    pub output: &'a Path,
}

impl Contender {
    /// Every `--encoder`, in order.
    pub fn all(options: &Options) -> Result<Vec<Self>> {
        let templates = options.templates.as_deref().map(template::read).transpose()?.unwrap_or_default();
        let mut contenders: Vec<Self> = Vec::new();
        for spec in &options.encoders {
            let Spec { label, name, preset, .. } = spec;
            let recipe = match (templates.get(name), Peer::from_str(name, true)) {
                (Some(template), _) => Recipe::Template(template.clone()),
                (None, Ok(peer)) => Recipe::Peer(peer),
                _ if name.eq_ignore_ascii_case("venc") => Recipe::Venc,
                _ => bail!(
                    "no encoder is called '{name}': use venc, x264, x265, vvenc or svtav1, or add it with --templates"
                ),
            };
            let has_preset = !preset.is_empty() || matches!(recipe, Recipe::Template(_));
            ensure!(has_preset, "'{label}' has no preset: write {name}:PRESET");
            let is_new = contenders.iter().all(|earlier| earlier.spec.label != *label);
            ensure!(is_new, "--encoder '{label}' is given twice: give each once");
            let mode = spec.mode.unwrap_or(options.mode);
            contenders.push(Self { spec: spec.clone(), mode, period: options.period, recipe });
        }
        Ok(contenders)
    }

    pub fn is_venc(&self) -> bool {
        matches!(self.recipe, Recipe::Venc)
    }

    /// What the report must say if it cannot run at its best bit depth.
    pub fn depth_note(&self, ffmpeg: &Ffmpeg) -> Option<String> {
        let is_held = matches!(self.recipe, Recipe::Peer(peer) if peer.is_held_to_8_bits(ffmpeg));
        is_held.then(|| format!("this FFmpeg runs {} only at 8 bits, which is not its best", self.spec.label))
    }

    /// Fails if the messages of an encode show that a flag was ignored.
    pub fn check_messages(&self, said: &str) -> Result<()> {
        if let Recipe::Peer(peer) = self.recipe { peer.check_parameters(said) } else { Ok(()) }
    }

    /// The name of its stream's file, by which FFmpeg tells the format.
    pub fn stream_name(&self) -> PathBuf {
        let extension = match &self.recipe {
            Recipe::Venc => "266",
            Recipe::Peer(peer) => peer.extension(),
            Recipe::Template(template) => &template.extension,
        };
        format!("stream.{extension}").into()
    }

    /// The program and its arguments. `files` are the input and the output.
    pub fn command(
        &self,
        clip: &Clip,
        target: Target,
        files: [&Path; 2],
        ffmpeg: Option<&Ffmpeg>,
    ) -> Result<Vec<OsString>> {
        let period = self.period.map_or(self.mode.period(clip.frames), u64::from);
        let [input, output] = files;
        let job = Job { spec: &self.spec, clip, mode: self.mode, period, target, input, output };
        let ffmpeg = || ffmpeg.context("it needs FFmpeg: put one on PATH, or name it with --ffmpeg");
        match &self.recipe {
            Recipe::Venc => recipes::venc(&job),
            Recipe::Peer(peer) => peer.command(&job, ffmpeg()?),
            Recipe::Template(template) => ffmpeg().and_then(|_| template.command(&job)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn flags_keep_their_colons_quotes_and_at_signs() {
        let spec: Spec = "x265:slow:a=1:b=2 'c d@e'@gdr".parse().unwrap();
        assert_eq!((&*spec.name, &*spec.preset, spec.mode), ("x265", "slow", Some(Mode::Gdr)));
        assert_eq!(spec.flags, ["a=1:b=2", "c d@e"]);
        assert_eq!("venc:fast:a@b".parse::<Spec>().unwrap().flags, ["a@b"]);
        assert!("venc:fast@live".parse::<Spec>().is_err());
        assert!("venc:fast:'open".parse::<Spec>().is_err());
    }
}

//! The encoders that a benchmark compares, as the user names them.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use clap::ValueEnum;

use super::clip::Clip;
use super::ffmpeg::Ffmpeg;
use super::job::Job;
use super::options::{Mode, Options, Spec, Target};
use super::recipes::{self, Peer};
use super::template::{self, Template};

/// How an encoder is started.
enum Launcher {
    Venc,
    Peer(Peer),
    Template(Template),
}

/// An encoder with its settings.
pub struct Contender {
    pub spec: Spec,
    pub mode: Mode,
    period: Option<u32>,
    launcher: Launcher,
}

impl Contender {
    /// Every `--encoder`, in order.
    pub fn all(options: &Options) -> Result<Vec<Self>> {
        let templates = options.templates.as_deref().map(template::read).transpose()?.unwrap_or_default();
        let mut contenders: Vec<Self> = Vec::new();
        for spec in &options.encoders {
            let Spec { label, name, preset, .. } = spec;
            let launcher = match (templates.get(name), Peer::from_str(name, true)) {
                (Some(template), _) => Launcher::Template(template.clone()),
                (None, Ok(peer)) => Launcher::Peer(peer),
                _ if name.eq_ignore_ascii_case("venc") => Launcher::Venc,
                _ => bail!(
                    "no encoder is called '{name}': use venc, x264, x265, vvenc or svtav1, or add it with --templates"
                ),
            };
            let has_preset = !preset.is_empty() || matches!(launcher, Launcher::Template(_));
            ensure!(has_preset, "'{label}' has no preset: write {name}:PRESET");
            let is_new = contenders.iter().all(|earlier| earlier.spec.label != *label);
            ensure!(is_new, "--encoder '{label}' is given twice: give each once");
            let mode = spec.mode.unwrap_or(options.mode);
            contenders.push(Self { spec: spec.clone(), mode, period: options.period, launcher });
        }
        Ok(contenders)
    }

    pub fn is_venc(&self) -> bool {
        matches!(self.launcher, Launcher::Venc)
    }

    /// What the report must say if it cannot run at its best bit depth.
    pub fn depth_note(&self, ffmpeg: &Ffmpeg) -> Option<String> {
        let is_held = matches!(self.launcher, Launcher::Peer(peer) if peer.is_held_to_8_bits(ffmpeg));
        is_held.then(|| format!("this FFmpeg runs {} only at 8 bits, which is not its best", self.spec.label))
    }

    /// Fails if the messages of an encode show that a flag was ignored.
    pub fn check_messages(&self, said: &str) -> Result<()> {
        if let Launcher::Peer(peer) = self.launcher { peer.check_parameters(said) } else { Ok(()) }
    }

    /// The name of its stream's file, by which FFmpeg tells the format.
    pub fn stream_name(&self) -> PathBuf {
        let extension = match &self.launcher {
            Launcher::Venc => "266",
            Launcher::Peer(peer) => peer.extension(),
            Launcher::Template(template) => &template.extension,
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
        match &self.launcher {
            Launcher::Venc => recipes::venc(&job),
            Launcher::Peer(peer) => peer.command(&job, ffmpeg()?),
            Launcher::Template(template) => ffmpeg().and_then(|_| template.command(&job)),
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

//! Packages of 360° video, and the views made of them.

mod command;
mod compact;
mod http;
mod manifest;
mod viewing;

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use tempfile::TempDir;
use venc_encoder::package::{PackConfig, PackageError, Packer};
use venc_encoder::{Config, Frame, Grid, Preset};

use crate::mp4::demux;
use crate::support::scenes::Scene;
use crate::support::video::format;

fn config([width, height]: [usize; 2], tiles: Grid, [keyint, switch_keyint]: [u32; 2]) -> PackConfig {
    let mut encoding = Config::new(format(width, height, 8));
    (encoding.preset, encoding.keyint) = (Preset::Veryfast, Some(keyint));
    let mut config = PackConfig::new(encoding);
    (config.tiles, config.switch_keyint) = (tiles, Some(switch_keyint));
    config
}

fn source(config: &PackConfig, frames: usize) -> Vec<Frame> {
    Scene::Pan(5, 2).draw(&config.encoding.format, frames, 7)
}

fn pack(config: &PackConfig, frames: &[Frame]) -> TempDir {
    let directory = tempfile::tempdir().unwrap();
    let packer = Packer::new(config.clone(), directory.path()).unwrap();
    for (period, own) in (0..).zip(frames.chunks(packer.keyint() as usize)) {
        packer.run_all(&packer.jobs(period, frames.len() as u64), own, |_| {}).unwrap();
    }
    packer.finish(frames.len() as u64).unwrap();
    directory
}

fn segments(directory: &Path, track: &str) -> Vec<Vec<u8>> {
    (1..).map_while(|number| fs::read(directory.join(format!("{track}/{number}.m4s"))).ok()).collect()
}

/// A whole track in Annex B form.
fn track(directory: &Path, name: &str) -> Vec<u8> {
    let init = fs::read(directory.join(name).join("init.mp4")).unwrap();
    demux(&[init, segments(directory, name).concat()].concat()).unwrap()
}

pub fn contents(directory: &Path) -> BTreeMap<String, Vec<u8>> {
    let mut files = BTreeMap::new();
    for entry in fs::read_dir(directory).unwrap().map(Result::unwrap) {
        let name = entry.file_name().into_string().unwrap();
        if entry.path().is_dir() {
            files.extend(
                contents(&entry.path()).into_iter().map(|(inner, bytes)| (format!("{name}/{inner}"), bytes)),
            );
        } else {
            files.insert(name, fs::read(entry.path()).unwrap());
        }
    }
    files
}

#[test]
fn jobs_give_the_same_files_alone_and_in_any_order() {
    let mut config = config([256, 128], Grid::new(2, 1), [4, 2]);
    let frames = source(&config, 7);
    config.encoding.threads = Some(3);
    let together = pack(&config, &frames);

    config.encoding.threads = Some(1);
    let apart = tempfile::tempdir().unwrap();
    let packer = || Packer::new(config.clone(), apart.path()).unwrap();
    let jobs: Vec<_> = (0..3).flat_map(|period| packer().jobs(period, 7)).collect();
    assert_eq!(jobs.len(), 2 * (1 + 2 * 2 * 2));
    for job in jobs.iter().rev() {
        assert!(matches!(packer().finish(7), Err(PackageError::Read { .. })));
        let sent = serde_json::from_str(&serde_json::to_string(job).unwrap()).unwrap();
        packer().run(&sent, &frames[job.first_frame as usize..]).unwrap();
    }
    packer().finish(7).unwrap();
    assert!(contents(apart.path()) == contents(together.path()));

    let refusal = |job, frames: &[Frame]| packer().run(&job, frames).unwrap_err().to_string();
    assert!(refusal(jobs[0], &frames[..1]).contains("has 4 frames and got 1"));
    assert!(refusal(jobs[1], &[Frame::new(64, 64)]).contains("64x64"));
    let mut shifted = jobs[0];
    shifted.first_frame = 1;
    assert!(refusal(shifted, &frames).contains("not of this package"));
}

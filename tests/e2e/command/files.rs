//! What a successful run writes.

use serde_json::Value;
use venc_encoder::{Config, Cpu, Grid, Preset, Ratio};

use super::{Workspace, stderr};
use crate::support::judges::{Judge, assert_judges_match, ffmpeg};
use crate::support::stream::Stream;
use crate::support::video::{REAL_CLIPS, Video};

#[test]
fn the_stream_recon_stats_and_summary_agree() {
    let workspace = Workspace::new(19);
    workspace.write("in.266", vec![7; 100_000]);
    let summary = stderr(&workspace.succeed("in.y4m --hash --recon recon.y4m --stats stats.json"));
    assert_eq!(workspace.listing(), ["in.266", "in.y4m", "recon.y4m", "stats.json"]);
    let (stream, recon) = (workspace.read("in.266"), Video::from_y4m(&workspace.read("recon.y4m")).unwrap());
    assert_eq!((recon.frames.len(), recon.format.bit_depth), (19, 10));
    assert_judges_match(&stream, &recon.frames);

    let stats: Value = serde_json::from_slice(&workspace.read("stats.json")).unwrap();
    let (pictures, totals) = (stats["pictures"].as_array().unwrap(), &stats["totals"]);
    let sum = |field: &str| pictures.iter().map(|picture| picture[field].as_f64().unwrap()).sum::<f64>();
    assert_eq!(
        (&stats["version"], &totals["frames"], &pictures[0]["kind"]),
        (&1.into(), &19.into(), &"key".into())
    );
    assert_eq!((sum("bytes"), &totals["bytes"]), (stream.len() as f64, &stream.len().into()));
    assert_eq!(sum("frame"), (0..19).map(f64::from).sum::<f64>());
    let rate = stream.len() as f64 * 8.0 / (19.0 / 25.0) / 1000.0;
    assert!((totals["kbit_per_second"].as_f64().unwrap() - rate).abs() < 1e-6);
    for field in ["psnr_y", "psnr_u", "psnr_v", "psnr_yuv"] {
        let score = |picture: &&Value| picture[field].as_f64().unwrap();
        let lowest = pictures.iter().min_by(|a, b| score(a).total_cmp(&score(b))).unwrap();
        let worst = &totals["worst"][field];
        assert_eq!((&worst["frame"], &worst["score"]), (&lowest["frame"], &lowest[field]), "{field}");
    }
    assert_eq!(summary.lines().count(), 1);
    for figure in ["19 frames".into(), format!("{rate:.1} kbit/s"), format!("Y {:.2}", sum("psnr_y") / 19.0)]
    {
        assert!(summary.contains(&figure), "no '{figure}' in: {summary}");
    }
}

#[test]
fn options_reach_the_encoder() {
    let workspace = Workspace::new(9);
    let frames = &workspace.video.frames;
    let mut config = Config::new(workspace.video.format);
    let output = workspace.succeed("in.y4m -o - --quiet");
    assert!(output.stdout == Stream::encode(&config, frames).bytes() && output.stderr.is_empty());

    (config.qp, config.preset, config.keyint, config.low_delay) = (20, Preset::Ultrafast, Some(3), true);
    let output = workspace
        .succeed("in.y4m -o - --qp 20 --preset ultrafast --keyint 3 --low-delay --skip 2 --frames 5");
    assert!(output.stdout == Stream::encode(&config, &frames[2..7]).bytes());

    let mut config = Config::new(workspace.video.format);
    (config.gdr, config.gdr_period, config.tiles) = (true, Some(4), Grid::new(2, 2));
    (config.output_depth, config.picture_hash, config.cpu) = (8, true, Some(Cpu::Scalar));
    config.format.frame_rate = Ratio::new(30000, 1001);
    let output = workspace.succeed(
        "in.y4m -o - --gdr --gdr-period 4 --tiles 2x2 --output-depth 8 --hash --cpu scalar --threads 3 \
         --fps 29.97 --recon recon.y4m",
    );
    assert!(output.stdout == Stream::encode(&config, frames).bytes());
    assert_judges_match(&output.stdout, &Video::from_y4m(&workspace.read("recon.y4m")).unwrap().frames);
}

#[test]
fn pipes_and_raw_video_give_the_same_bytes_as_a_file() {
    for frames in [1, 2, 33] {
        let workspace = Workspace::new(frames);
        workspace.succeed("in.y4m");
        assert!(workspace.pipe("-", workspace.video.to_y4m()).stdout == workspace.read("in.266"));
        let raw = workspace.video.y4m_parts()[1..]
            .iter()
            .flat_map(|part| &part["FRAME\n".len()..])
            .copied()
            .collect();
        assert!(
            workspace.pipe("- --size 72x40 --pix-fmt yuv420p --fps 25", raw).stdout
                == workspace.read("in.266")
        );
    }
}

#[test]
fn what_ffmpeg_writes_is_converted_with_a_notice() {
    let workspace = Workspace::new(0);
    workspace.write("in.y4m", Video::real(REAL_CLIPS[0], 2).to_y4m());
    for pixels in ["yuv411p", "yuv422p10le", "yuv444p16le", "yuva444p", "yuv420p9le", "gray12le"] {
        let mut command = ffmpeg();
        command.arg("-i").arg(workspace.path("in.y4m")).args(["-s", "52x35", "-pix_fmt", pixels]);
        let converted = command.args(["-strict", "-1", "-f", "yuv4mpegpipe", "-"]).output().unwrap().stdout;
        let output = workspace.pipe("-", converted);
        let notices = stderr(&output);
        assert!(
            output.status.success() && notices.contains("converted") && notices.contains("52x36"),
            "{notices}"
        );
        assert_eq!(Judge::Ffmpeg.decode(&output.stdout).unwrap().frames.len(), 2);
    }
}

#[test]
fn the_sample_clip_is_the_same_written_or_built_in() {
    let workspace = Workspace::new(0);
    workspace.succeed("sample");
    workspace.succeed("--sample --gdr --tiles 4x2 --frames 3 --recon recon.y4m");
    let stream = workspace.read("sample.266");
    assert_judges_match(&stream, &Video::from_y4m(&workspace.read("recon.y4m")).unwrap().frames);
    assert!(workspace.succeed("sample.y4m --gdr --tiles 4x2 --frames 3 -o -").stdout == stream);
}

#[cfg(unix)]
#[test]
fn replacing_a_file_keeps_its_links_and_permissions() {
    use std::fs;
    use std::os::unix::fs::{PermissionsExt, symlink};

    let workspace = Workspace::new(1);
    workspace.write("target.266", "earlier");
    fs::set_permissions(workspace.path("target.266"), fs::Permissions::from_mode(0o640)).unwrap();
    symlink("target.266", workspace.path("in.266")).unwrap();
    workspace.succeed("in.y4m --recon /dev/null --stats /dev/null");
    assert!(workspace.path("in.266").is_symlink());
    assert_eq!(fs::metadata(workspace.path("target.266")).unwrap().permissions().mode() & 0o777, 0o640);
    assert!(workspace.read("target.266") == workspace.succeed("in.y4m -o /dev/stdout").stdout);
}

#[test]
fn the_manual_has_every_option_of_the_help() {
    let help = String::from_utf8(Workspace::new(0).succeed("--help").stdout).unwrap();
    let words = help.split(|character: char| !character.is_alphanumeric() && character != '-');
    let options: Vec<_> = words.filter(|word| word.starts_with("--")).collect();
    assert!(options.contains(&"--gdr"));
    for option in options {
        assert!(include_str!("../../../docs/options.md").contains(option), "{option}");
    }
}

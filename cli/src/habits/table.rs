//! The options of x264, x265 and FFmpeg that people type from habit.

use Habit::{Hint, Implied, Renamed, Switch, Translated};

/// What to do about such an option.
#[derive(Clone, Copy)]
pub enum Habit {
    /// It is that option of ours, with the same value.
    Renamed(&'static str),
    /// It takes no value, and stands for that word of ours.
    Switch(&'static str),
    /// Its value decides which words it stands for. None if we have nothing like it, and then the text is the hint.
    Translated(fn(&str) -> Option<Vec<String>>, &'static str),
    /// It takes no value, and asks for what venc does anyway.
    Implied,
    /// We have nothing that is quite the same. The text says what comes nearest.
    Hint(&'static str),
}

const REORDERING: &str = "venc chooses its own B-frames and look-ahead, and --low-delay turns both off";
const TUNINGS: &str =
    "use --tune psnr, visual or sphere, --low-delay for the least delay, or --screen on for drawn content";
const VBV: &str = "use --maxrate and --bufsize with a unit, such as 2500k";

/// The names are parted by spaces, have no leading dashes, and have `-` for `_`.
const HABITS: &[(&str, Habit)] = &[
    ("crf", Translated(crf, "use --qp with a number from 0 to 63")),
    ("b:v vb", Renamed("bitrate")),
    ("maxrate:v", Renamed("maxrate")),
    ("bufsize:v", Renamed("bufsize")),
    ("vbv-maxrate", Translated(|value| kilobits("maxrate", value), VBV)),
    ("vbv-bufsize", Translated(|value| kilobits("bufsize", value), VBV)),
    ("passlogfile", Renamed("pass-file")),
    ("slice-max-size", Renamed("slice-bytes")),
    ("preset preset:v", Translated(preset, "")),
    ("tune tune:v", Translated(tune, TUNINGS)),
    ("keyint g g:v I", Translated(keyint, "")),
    ("intra-refresh", Switch("--gdr")),
    ("no-open-gop", Switch("--closed-gop")),
    ("bframes bf", Translated(low_delay, REORDERING)),
    ("b", Translated(low_delay, "use --bitrate for a rate, or --low-delay for no B-frames")),
    ("frames:v vframes", Renamed("frames")),
    ("seek", Renamed("skip")),
    ("input-res video-size s", Renamed("size")),
    ("framerate", Renamed("fps")),
    ("pixel-format", Renamed("pix-fmt")),
    ("colorprim", Renamed("color-primaries")),
    ("color-trc", Renamed("transfer")),
    ("colormatrix colorspace", Renamed("matrix")),
    ("color-range", Renamed("range")),
    ("chroma-sample-location", Renamed("chroma-location")),
    ("chromaloc", Translated(chroma_location, "use --chroma-location left, center or topleft")),
    ("cll", Renamed("max-cll")),
    ("D", Renamed("output-depth")),
    (
        "profile profile:v P",
        Translated(profile, "the profile is always Main 10, with --output-depth 8 or 10"),
    ),
    ("level-idc level:v", Translated(level, "")),
    ("high-tier", Switch("--tier=high")),
    ("no-high-tier", Switch("--tier=main")),
    ("pools", Renamed("threads")),
    ("no-asm", Switch("--cpu=scalar")),
    ("log-level loglevel v", Translated(log_level, "use --quiet for less, or --stats FILE.json for more")),
    ("y4m y annexb open-gop psnr an sn hide-banner nostdin no-info no-interlaced", Implied),
    ("rc-lookahead b-adapt b-pyramid no-b-pyramid bframe-bias", Hint(REORDERING)),
    ("q:v qscale qscale:v cq global-quality", Hint("use --qp")),
    (
        "qpmin qpmax qmin qmax crf-max crf-min qcomp ipratio pbratio",
        Hint("use --qp, with --maxrate to cap the rate"),
    ),
    ("minrate strict-cbr nal-hrd hrd vbv-init", Hint("use --bitrate with --maxrate and --bufsize")),
    ("lossless", Hint("venc has no lossless mode, and --qp 0 comes nearest")),
    ("aq-mode aq-strength psy-rd psy-rdoq", Hint("use --tune visual")),
    (
        "ref refs me merange subme rd rdoq-level trellis cpu-used",
        Hint("--preset decides how hard venc searches"),
    ),
    (
        "sao no-sao deblock no-deblock weightp no-cutree no-mbtree",
        Hint("--preset decides on the coding tools"),
    ),
    ("no-psy", Hint("use --tune psnr, which is the default")),
    ("tff bff interlace interlaced", Hint("mark the y4m header It or Ib, and venc codes it as whole frames")),
    ("fullrange input-range", Hint("use --range pc or tv")),
    ("tile-columns tile-rows", Hint("use --tiles, as in 4x2")),
    ("p", Hint("use --preset or --pass")),
    (
        "min-keyint keyint-min scenecut no-scenecut sc-threshold",
        Hint("use --keyint, and --mergeable for key frames on a fixed grid"),
    ),
    ("qpfile force-key-frames", Hint("use --force-keyframes, as in 48,2.5s")),
    ("repeat-headers", Hint("the parameter sets are repeated wherever a decoder can start, so leave it out")),
    ("frame-threads sliced-threads", Hint("use --threads, and --tiles for more work side by side")),
    ("no-wpp", Hint("wavefronts are signalled only with --wpp, so leave it out")),
    ("ctu", Hint("set ctu-size in a --layout file")),
    ("asm", Hint("use --cpu")),
    ("csv", Hint("use --stats FILE.json")),
    ("ssim", Hint("score the result with venc compare")),
    ("dump-yuv", Hint("use --recon FILE.y4m")),
    ("no-progress nostats", Hint("use --quiet")),
    ("frame-packing", Hint("use --stereo")),
    (
        "hdr10 hdr10-opt hdr",
        Hint("use --color-primaries, --transfer, --matrix, --master-display and --max-cll"),
    ),
    (
        "sar aspect",
        Hint("venc takes the sample aspect from the y4m header, which FFmpeg's setsar filter sets"),
    ),
    ("r", Hint("use --fps to state a frame rate, or --recon for the decoded pictures")),
    ("ss t to", Hint("use --skip and --frames, which count frames")),
    ("f muxer demuxer movflags", Hint("use --container for the output's format, or --frames for a count")),
    ("c c:v codec codec:v vcodec", Hint("venc always writes H.266, so leave it out")),
    ("c:a acodec b:a map", Hint("venc writes only video, to which FFmpeg can add sound afterwards")),
    ("vf filter:v video-filter filter-complex", Hint("filter in FFmpeg, and pipe y4m to venc -")),
    (
        "x264-params x264opts x265-params vvenc-params",
        Hint("give each setting as an option, such as --keyint 60"),
    ),
];

pub fn find(name: &str) -> Option<Habit> {
    HABITS.iter().find(|(names, _)| names.split(' ').any(|own| own == name)).map(|&(_, habit)| habit)
}

fn option(name: &str, value: impl std::fmt::Display) -> Option<Vec<String>> {
    Some(vec![format!("--{name}={value}")])
}

/// Both vary the QP by picture and block around a base.
fn crf(value: &str) -> Option<Vec<String>> {
    option("qp", value.parse::<f64>().ok()?.round())
}

/// Zero turns the buffer off.
fn kilobits(name: &str, value: &str) -> Option<Vec<String>> {
    match value.parse::<f64>() {
        Ok(0.0) => Some(Vec::new()),
        Ok(_) => option(name, format!("{value}k")),
        Err(_) => option(name, value),
    }
}

fn preset(value: &str) -> Option<Vec<String>> {
    match value {
        "superfast" => option("preset", "ultrafast"),
        "faster" => option("preset", "veryfast"),
        "slower" | "veryslow" => option("preset", "slow"),
        _ => option("preset", value),
    }
}

/// x264 takes several tunings at once.
fn tune(value: &str) -> Option<Vec<String>> {
    let word = |name| match name {
        "zerolatency" | "zero-latency" => Some("--low-delay".into()),
        "ssim" => Some("--tune=visual".into()),
        "film" | "grain" | "animation" | "stillimage" | "fastdecode" | "fast-decode" => None,
        _ => Some(format!("--tune={name}")),
    };
    value.split([',', '+']).map(word).collect()
}

fn keyint(value: &str) -> Option<Vec<String>> {
    if ["infinite", "-1"].contains(&value) { option("keyint", u32::MAX) } else { option("keyint", value) }
}

fn low_delay(value: &str) -> Option<Vec<String>> {
    (value == "0").then(|| vec!["--low-delay".into()])
}

fn chroma_location(value: &str) -> Option<Vec<String>> {
    option("chroma-location", ["left", "center", "topleft"].get(value.parse::<usize>().ok()?)?)
}

fn profile(value: &str) -> Option<Vec<String>> {
    match value {
        "main" | "high" => option("output-depth", 8),
        "main10" | "high10" => option("output-depth", 10),
        _ => None,
    }
}

/// x265 also writes level 4.1 as 41.
fn level(value: &str) -> Option<Vec<String>> {
    match value.parse::<u32>() {
        Ok(tenths @ 10..) => option("level", format!("{}.{}", tenths / 10, tenths % 10)),
        _ => option("level", value),
    }
}

fn log_level(value: &str) -> Option<Vec<String>> {
    match value {
        "none" | "quiet" | "panic" | "fatal" | "error" => Some(vec!["--quiet".into()]),
        "warning" | "info" => Some(Vec::new()),
        _ => None,
    }
}

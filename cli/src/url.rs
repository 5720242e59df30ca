//! Refuses a URL where a file name belongs, and says what to do instead.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use clap::ArgMatches;

use crate::http::WebServer;
use crate::video::{ffmpeg_pipe, quoted};

/// The arguments that name what a command writes, and those that name uncompressed video.
const OUTPUTS: [&str; 3] = ["output", "recon", "stats"];
const VIDEOS: [&str; 5] = ["input", "reference", "distorted", "decoded", "clips"];
/// The protocols that carry an MPEG transport stream as it is.
const TRANSPORTS: [&str; 4] = ["srt", "udp", "tcp", "rist"];

/// Looks at every path among a command's arguments. `writes_stream` says what its `-o` is.
pub fn refuse_urls(matches: &ArgMatches, writes_stream: bool) -> Result<()> {
    for id in matches.ids().map(|id| id.as_str()) {
        let Ok(Some(paths)) = matches.try_get_many::<PathBuf>(id) else { continue };
        for path in paths.filter(|path| !path.exists()) {
            let name = path.to_string_lossy();
            if name.strip_prefix("pipe:").is_some_and(|rest| rest.bytes().all(|byte| byte.is_ascii_digit())) {
                bail!("{name} is FFmpeg's name for a pipe: write - in its place");
            }
            if let Some(scheme) = scheme(&name).filter(|_| id != "package" || !WebServer::is_url(&name)) {
                bail!("{name} is a URL, and venc {}", way_round(&name, &scheme, id, writes_stream));
            }
        }
    }
    Ok(())
}

/// None for a path on Windows, and for one that starts with a directory named like a scheme.
fn scheme(name: &str) -> Option<String> {
    let (scheme, _) = name.split_once("://")?;
    let is_word = scheme.len() > 1 && scheme.chars().all(|c| c.is_ascii_alphanumeric() || "+-_".contains(c));
    (is_word && !Path::new(&format!("{scheme}:")).is_dir()).then(|| scheme.to_lowercase())
}

fn way_round(url: &str, scheme: &str, id: &str, writes_stream: bool) -> String {
    let pipe = |format: &str| {
        let sender = format!("ffmpeg -i - -c copy -f {format} {}", quoted(url));
        format!("writes only files and pipes: send it on, as in venc ... --container fmp4 -o - | {sender}")
    };
    match scheme {
        "file" => "takes plain paths: leave out file://".into(),
        _ if id == "package" => "reads a package over http:// or https://, or from a directory".into(),
        _ if VIDEOS.contains(&id) => format!("reads only files and pipes: try {}", ffmpeg_pipe(Some(url))),
        _ if !OUTPUTS.contains(&id) => "reads only files and pipes: download it first".into(),
        _ if id != "output" || !writes_stream || scheme == "s3" || scheme == "gs" => {
            "writes only files and pipes: write it here, then upload it".into()
        }
        "rtp" => pipe("rtp_mpegts"),
        _ if TRANSPORTS.contains(&scheme) => pipe("mpegts"),
        _ => pipe("FORMAT"),
    }
}

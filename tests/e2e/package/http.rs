//! `venc view URL`, against servers of our own on the loopback interface.

use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;

use serde_json::Value;

use super::*;
use crate::command::{Workspace, stderr};
use crate::support::judges::{Judge, assert_judges_match};
use crate::support::video::Video;

const VIEW: &str = "--trace head.csv --stats stats.json -o out.266";

#[derive(Clone, Copy)]
enum Answer {
    Range,
    Whole,
    Status(u32),
    /// Closes the connection in the middle of the body.
    Cut,
    /// Says nothing until the client gives up.
    Silence,
}

#[derive(Default)]
struct Counts {
    connections: AtomicUsize,
    requests: AtomicUsize,
    bytes: AtomicUsize,
}

/// From a file's name and the number of the request.
type Behaviour = fn(&str, usize) -> Answer;

/// Serves the workspace's package under /video/, and returns that URL.
fn serve(workspace: &Workspace, behaviour: Behaviour) -> (String, Arc<Counts>) {
    let (listener, counts) = (TcpListener::bind("127.0.0.1:0").unwrap(), Arc::<Counts>::default());
    let url = format!("http://{}/video", listener.local_addr().unwrap());
    let (files, shared) = (Arc::new(contents(&workspace.path("package"))), Arc::clone(&counts));
    thread::spawn(move || {
        for socket in listener.incoming().flatten() {
            shared.connections.fetch_add(1, Ordering::Relaxed);
            let (files, counts) = (Arc::clone(&files), Arc::clone(&shared));
            thread::spawn(move || converse(&socket, &files, &counts, behaviour));
        }
    });
    (url, counts)
}

fn converse(
    mut socket: &TcpStream,
    files: &BTreeMap<String, Vec<u8>>,
    counts: &Counts,
    behaviour: Behaviour,
) -> Option<()> {
    let mut lines = BufReader::new(socket).lines().map_while(Result::ok);
    loop {
        let head: Vec<_> = lines.by_ref().take_while(|line| !line.is_empty()).collect();
        let name = head.first()?.split([' ', '?']).nth(1)?.trim_start_matches("/video/");
        let range = head.iter().find_map(|line| {
            let line = line.to_lowercase();
            let (first, last) = line.strip_prefix("range: bytes=")?.split_once('-')?;
            Some([first, last].map(|number| number.parse::<usize>().unwrap()))
        });
        let answer = behaviour(name, counts.requests.fetch_add(1, Ordering::Relaxed));
        let (status, body) = match (answer, files.get(name), range) {
            (Answer::Silence, ..) => continue,
            (Answer::Status(code), ..) => (format!("{code} Sorry"), &b"sorry"[..]),
            (_, None, _) => ("404 Not Found".into(), &[][..]),
            (Answer::Whole, Some(file), _) | (_, Some(file), None) => ("200 OK".into(), &file[..]),
            (_, Some(file), Some([first, last])) => (
                format!("206 Partial\r\nContent-Range: bytes {first}-{last}/{}", file.len()),
                &file[first..=last],
            ),
        };
        counts.bytes.fetch_add(body.len(), Ordering::Relaxed);
        let reply = [format!("HTTP/1.1 {status}\r\nContent-Length: {}\r\n\r\n", body.len()).as_bytes(), body]
            .concat();
        if let Answer::Cut = answer {
            return socket.write_all(&reply[..reply.len() - 1]).ok();
        }
        socket.write_all(&reply).ok()?;
    }
}

/// A package, a head that turns, and the stream that they give from disk.
fn packed(options: &str) -> (Workspace, Vec<u8>) {
    let (workspace, format) = (Workspace::new(0), format(768, 384, 8));
    workspace.write("in.y4m", Video { format, frames: Scene::Pan(2, 0).draw(&format, 16, 1) }.to_y4m());
    workspace.write("head.csv", "time,yaw,pitch\n0,0,0\n0.1,150,0\n");
    workspace.succeed(&format!(
        "pack in.y4m --keyint 8 --switch-keyint 2 --preset ultrafast {options} -o package"
    ));
    workspace.succeed(&format!("view package {VIEW}"));
    let stream = workspace.read("out.266");
    (workspace, stream)
}

fn stats(workspace: &Workspace) -> Value {
    serde_json::from_slice(&workspace.read("stats.json")).unwrap()
}

#[test]
fn a_server_gives_the_stream_that_a_disk_does_over_few_connections() {
    for options in ["", "--tiles 4x2"] {
        let (workspace, expected) = packed(options);
        let behaviours: [Behaviour; 2] = [|_, _| Answer::Range, |_, _| Answer::Whole];
        for (behaviour, end) in behaviours.into_iter().zip(["/", "/manifest.mpd?token=1"]) {
            let (url, counts) = serve(&workspace, behaviour);
            let said = stderr(&workspace.succeed(&format!("view {url}{end} {VIEW}")));
            assert!(workspace.read("out.266") == expected);
            let [connections, requests, bytes] = [&counts.connections, &counts.requests, &counts.bytes]
                .map(|count| count.load(Ordering::Relaxed));
            let stats = stats(&workspace);
            assert!(stats["requests"] == requests && stats["downloaded_bytes"] == bytes, "{stats}");
            assert!(said.starts_with(&format!("venc: downloaded {bytes} bytes")), "{said}");
            assert!(connections <= 6 && requests > 12, "{requests} requests on {connections} connections");
        }
    }
}

#[test]
fn passing_faults_are_tried_again_and_lasting_ones_show_coarse() {
    let (workspace, expected) = packed("");
    let (url, _) = serve(&workspace, |_, number| match number {
        0 | 9 => Answer::Status(503),
        4 | 20 => Answer::Cut,
        _ => Answer::Range,
    });
    workspace.succeed(&format!("view {url} {VIEW} --timeout 60"));
    assert!(workspace.read("out.266") == expected && stats(&workspace)["missed_tiles"] == 0);

    let behaviours: [Behaviour; 2] = [
        |name, _| if name.starts_with("tile3-") { Answer::Status(404) } else { Answer::Range },
        |name, _| if name == "tile3-qp32/1-1.bin" { Answer::Silence } else { Answer::Range },
    ];
    for behaviour in behaviours {
        let (url, _) = serve(&workspace, behaviour);
        let said = stderr(&workspace.succeed(&format!("view {url} {VIEW} --timeout 1")));
        let stream = workspace.read("out.266");
        let decoded = Judge::Ffmpeg.decode(&stream).unwrap().frames;
        assert_judges_match(&stream, &decoded);
        assert!(
            decoded.len() == 16 && stats(&workspace)["missed_tiles"] != 0 && said.contains("shown coarse")
        );
    }
}

#[test]
fn what_cannot_be_viewed_is_refused_and_leaves_nothing() {
    let (workspace, _) = packed("");
    let files = workspace.listing();
    let (url, _) =
        serve(
            &workspace,
            |name, _| if name.starts_with("tile") { Answer::Status(403) } else { Answer::Range },
        );
    for (arguments, cause) in [
        (format!("view {url}/elsewhere"), "cannot read package.json (the server answered 404"),
        (format!("view {url}"), "the server answered 403"),
        ("view http://".into(), "is not a URL"),
        (format!("view {}", url.replace("http", "ftp")), "over http:// or https://"),
        ("view package --start 1:00".into(), "the video lasts 0.640 s"),
        ("view package --start soon".into(), "write seconds"),
        ("view package --latency 100".into(), "use 0 to 10"),
        ("view package --slots 99".into(), "give one count of 1 to"),
    ] {
        workspace.fail(&format!("{arguments} --viewport 0,0 -o new.266"), cause);
    }
    workspace.fail("pack in.y4m --tile-format compact --scales 1,2 -o new", "use CMAF tiles");
    assert_eq!(workspace.listing(), files);
}

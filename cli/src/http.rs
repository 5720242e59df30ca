//! A package on a static web server.

use std::io::{self, ErrorKind};
use std::ops::Range;
use std::sync::Mutex;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use ureq::http::{StatusCode, Uri};
use ureq::tls::{RootCerts, TlsConfig};
use ureq::{Agent, Error};
use venc_encoder::package::{Reply, Request, Store};

/// The requests that are under way at once, each on a connection that is kept alive.
const CONNECTIONS: usize = 6;
const ATTEMPTS: u32 = 3;
/// The pause before the second attempt, which doubles for the third.
const FIRST_PAUSE: Duration = Duration::from_millis(40);
/// What the stream cannot do without may take this many times as long as a tile.
const PATIENCE: u32 = 5;
/// No file of a package is larger.
const MOST_BYTES: u64 = 1 << 30;

pub struct WebServer {
    agent: Agent,
    /// The package's directory, up to its last slash, and the query that follows each name.
    base: String,
    query: String,
    /// For the tiles of one segment.
    timeout: Duration,
}

/// Why one attempt failed, and whether another may succeed.
struct Failure {
    cause: String,
    may_pass: bool,
}

impl Failure {
    fn lasting(cause: impl ToString) -> Self {
        Self { cause: cause.to_string(), may_pass: false }
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        match error {
            Error::Timeout(_) => Self { cause: "the server took too long".into(), may_pass: true },
            Error::Io(error) => {
                Self { may_pass: error.kind() != ErrorKind::InvalidData, cause: error.to_string() }
            }
            Error::Protocol(_) | Error::ConnectionFailed => Self { cause: error.to_string(), may_pass: true },
            _ => Self::lasting(error),
        }
    }
}

impl WebServer {
    pub fn is_url(name: &str) -> bool {
        name.split_once("://")
            .is_some_and(|(scheme, _)| ["http", "https"].contains(&scheme.to_lowercase().as_str()))
    }

    /// `url` names the package's directory, or its manifest.mpd or package.json.
    pub fn new(url: &str, timeout: Duration) -> Result<Self> {
        let url = url.split('#').next().unwrap_or_default().replace(' ', "%20");
        let has_host = url.parse::<Uri>().ok().filter(|uri| uri.host().is_some_and(|host| !host.is_empty()));
        has_host.with_context(|| format!("{url} is not a URL: write it as https://HOST/PATH"))?;
        let (path, query) = url.split_at(url.find('?').unwrap_or(url.len()));
        let directory = path.trim_end_matches("/manifest.mpd").trim_end_matches("/package.json");
        let config = Agent::config_builder()
            .http_status_as_error(false)
            .max_idle_connections_per_host(CONNECTIONS)
            .user_agent(format!("venc/{}", venc_encoder::VERSION))
            .tls_config(TlsConfig::builder().root_certs(RootCerts::PlatformVerifier).build());
        let base = format!("{}/", directory.trim_end_matches('/'));
        Ok(Self { agent: config.build().into(), base, query: query.into(), timeout })
    }

    fn fetch(&self, request: &Request, start: Instant) -> io::Result<Reply> {
        let deadline = start + self.timeout * if request.is_optional { 1 } else { PATIENCE };
        let mut attempt = 1;
        loop {
            // What is needed gets several tries, even if the first one hangs.
            let left = deadline.saturating_duration_since(Instant::now());
            let time = if request.is_optional { left } else { left / (1 + ATTEMPTS - attempt) };
            let pause = FIRST_PAUSE * attempt;
            match self.attempt(request, time) {
                Err(failure)
                    if failure.may_pass && attempt < ATTEMPTS && Instant::now() + pause < deadline =>
                {
                    thread::sleep(pause);
                    attempt += 1;
                }
                result => return result.map_err(|failure| io::Error::other(failure.cause)),
            }
        }
    }

    fn attempt(&self, request: &Request, time: Duration) -> Result<Reply, Failure> {
        if time.is_zero() {
            return Err(Failure::lasting("the server took too long"));
        }
        let mut call = self.agent.get(format!("{}{}{}", self.base, request.name, self.query));
        if let Some(Range { start, end }) = &request.range {
            call = call.header("Range", format!("bytes={start}-{}", end.saturating_sub(1)));
        }
        // A tile has one deadline. Other files may be large, and need only start to arrive in time.
        let config = call.config().timeout_connect(Some(time)).timeout_recv_response(Some(time));
        let whole_time = if request.is_optional { time } else { time * PATIENCE };
        let mut response = config.timeout_global(Some(whole_time)).build().call()?;
        let first_byte = response.headers().get("Content-Range").and_then(|value| {
            value.to_str().ok()?.strip_prefix("bytes ")?.split_once('-')?.0.parse::<u64>().ok()
        });
        // Reading even an error's body to its end frees the connection for the next request.
        let (status, bytes) =
            (response.status(), response.body_mut().with_config().limit(MOST_BYTES).read_to_vec()?);
        match (status, &request.range) {
            (StatusCode::OK, _) => Ok(Reply::Whole(bytes)),
            (StatusCode::PARTIAL_CONTENT, Some(range)) if first_byte == Some(range.start) => {
                Ok(Reply::Range(bytes))
            }
            _ => Err(Failure {
                cause: format!("the server answered {status}"),
                may_pass: status.is_server_error() || [408, 429].contains(&status.as_u16()),
            }),
        }
    }
}

impl Store for WebServer {
    fn read(&mut self, requests: &[Request]) -> Vec<io::Result<Reply>> {
        let start = Instant::now();
        let mut replies: Vec<_> =
            requests.iter().map(|_| Err(io::Error::other("it was not fetched"))).collect();
        let queue = Mutex::new(requests.iter().zip(&mut replies));
        let next = || queue.lock().expect("nothing panics with the lock").next();
        let work =
            || std::iter::from_fn(next).for_each(|(request, reply)| *reply = self.fetch(request, start));
        thread::scope(|scope| {
            // If no thread can be started, this one does it all.
            (1..CONNECTIONS.min(requests.len()))
                .for_each(|_| drop(thread::Builder::new().spawn_scoped(scope, work)));
            work();
        });
        replies
    }
}

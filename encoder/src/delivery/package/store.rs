//! Where a viewer gets the files of a package.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::{Path, PathBuf};

use super::{PackageError, Result};

/// A file, or part of one, that a viewer needs.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Request {
    /// Its name within the package, such as `package.json`. The viewer builds names from numbers alone, so
    /// nothing in a package can lead outside it.
    pub name: String,
    /// The bytes that are wanted, or `None` for all.
    pub range: Option<Range<u64>>,
    /// The stream goes on without it, so it is better dropped than waited for.
    pub is_optional: bool,
}

/// What a [`Store`] answers.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Reply {
    /// The range that was asked for.
    Range(Vec<u8>),
    /// The whole file, even if a range was asked for. The viewer keeps it, and asks for no more of it.
    Whole(Vec<u8>),
}

/// The files of a package: in a directory, on a web server or anywhere else.
pub trait Store: Send {
    /// One answer for each request, in order. They are all needed at the same moment, so they can be fetched side
    /// by side.
    fn read(&mut self, requests: &[Request]) -> Vec<io::Result<Reply>>;
}

pub struct Directory(PathBuf);

impl Directory {
    pub fn new(path: &Path) -> Self {
        Self(path.into())
    }

    fn read_one(&self, request: &Request) -> io::Result<Reply> {
        let (mut file, mut bytes) = (File::open(self.0.join(&request.name))?, Vec::new());
        let Some(range) = &request.range else {
            return file.read_to_end(&mut bytes).map(|_| Reply::Whole(bytes));
        };
        file.seek(SeekFrom::Start(range.start))?;
        file.take(range.end - range.start).read_to_end(&mut bytes).map(|_| Reply::Range(bytes))
    }
}

impl Store for Directory {
    fn read(&mut self, requests: &[Request]) -> Vec<io::Result<Reply>> {
        requests.iter().map(|request| self.read_one(request)).collect()
    }
}

/// A function that returns whole files by name.
pub struct WholeFiles<F>(pub F);

impl<F: FnMut(&str) -> io::Result<Vec<u8>> + Send> Store for WholeFiles<F> {
    fn read(&mut self, requests: &[Request]) -> Vec<io::Result<Reply>> {
        requests.iter().map(|request| (self.0)(&request.name).map(Reply::Whole)).collect()
    }
}

/// A store, and what has been taken from it.
pub struct Downloads {
    store: Box<dyn Store>,
    pub bytes: u64,
    pub requests: u64,
}

impl Downloads {
    pub fn new(store: impl Store + 'static) -> Self {
        Self { store: Box::new(store), bytes: 0, requests: 0 }
    }

    pub fn read(&mut self, requests: &[Request]) -> Vec<Result<Reply>> {
        let mut replies = self.store.read(requests).into_iter();
        self.requests += requests.len() as u64;
        let take = |request: &Request| {
            let reply = replies.next().unwrap_or_else(|| Err(io::Error::other("the store gave no answer")));
            let reply = reply.map_err(|error| PackageError::reading(&request.name, error))?;
            let (Reply::Range(bytes) | Reply::Whole(bytes)) = &reply;
            self.bytes += bytes.len() as u64;
            Ok(reply)
        };
        requests.iter().map(take).collect()
    }

    /// Whole files that the stream cannot do without.
    pub fn files(&mut self, names: impl IntoIterator<Item = String>) -> Result<Vec<Vec<u8>>> {
        let requests =
            Vec::from_iter(names.into_iter().map(|name| Request { name, range: None, is_optional: false }));
        let bytes = |(Reply::Range(bytes) | Reply::Whole(bytes))| bytes;
        self.read(&requests).into_iter().map(|reply| reply.map(bytes)).collect()
    }

    pub fn file(&mut self, name: &str) -> Result<Vec<u8>> {
        Ok(self.files([name.into()])?.remove(0))
    }
}

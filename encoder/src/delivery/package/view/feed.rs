//! The pictures of one slot, from whichever segment it is in.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::io::{self, Cursor};

use venc_common::compose::{Picture, Source};
use venc_common::container::mp4::Demuxer;

use crate::delivery::package::{PackageError, Result, Track, files};

pub type Fetch = Box<dyn FnMut(&str) -> io::Result<Vec<u8>> + Send>;

/// Fetches segments, and each track's initialisation segment once.
pub struct Shelf {
    fetch: Fetch,
    inits: HashMap<Track, Vec<u8>>,
}

/// One segment being read.
pub struct Feed {
    pub name: String,
    pictures: Source<Demuxer<Cursor<Vec<u8>>>>,
}

impl Shelf {
    pub fn new(fetch: Fetch) -> Self {
        Self { fetch, inits: HashMap::new() }
    }

    pub fn open(&mut self, track: Track, segment: u64) -> Result<Feed> {
        let mut fetch = |name: &str| (self.fetch)(name).map_err(|error| PackageError::reading(name, error));
        let init = match self.inits.entry(track) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(place) => place.insert(fetch(&files::init(&track.to_string()))?),
        };
        let name = files::segment(&track.to_string(), segment);
        let file = [&init[..], &fetch(&name)?].concat();
        Ok(Feed { name, pictures: Source::new(Demuxer::new(Cursor::new(file))) })
    }
}

impl Feed {
    pub fn next(&mut self) -> Result<Picture> {
        let picture =
            self.pictures.next().ok_or_else(|| PackageError::reading(&self.name, "it ends early"))?;
        picture.map_err(|error| PackageError::reading(&self.name, error))
    }
}

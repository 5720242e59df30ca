//! The pictures of one slot, from whichever segment it is in.

use std::collections::HashMap;
use std::io::Cursor;

use venc_common::compose::{Picture, Source};
use venc_common::container::mp4::Demuxer;

use crate::delivery::package::store::Downloads;
use crate::delivery::package::{PackageError, Result, Track, files};

/// Fetches CMAF segments, and each track's initialisation segment once.
#[derive(Default)]
pub struct Shelf {
    inits: HashMap<Track, Vec<u8>>,
}

/// One segment being read.
pub struct Feed {
    pub name: String,
    pictures: Source<Demuxer<Cursor<Vec<u8>>>>,
}

impl Shelf {
    /// One segment of each of these tracks.
    pub fn open(&mut self, tracks: &[Track], segment: u64, downloads: &mut Downloads) -> Result<Vec<Feed>> {
        let unknown: Vec<_> =
            tracks.iter().copied().filter(|track| !self.inits.contains_key(track)).collect();
        let inits = downloads.files(unknown.iter().map(|track| files::init(&track.to_string())))?;
        self.inits.extend(unknown.into_iter().zip(inits));
        let name = |track: &Track| files::segment(&track.to_string(), segment);
        let feed = |(track, bytes): (&Track, Vec<u8>)| {
            let file = [&self.inits[track][..], &bytes].concat();
            Feed { name: name(track), pictures: Source::new(Demuxer::new(Cursor::new(file))) }
        };
        Ok(tracks.iter().zip(downloads.files(tracks.iter().map(name))?).map(feed).collect())
    }
}

impl Feed {
    pub fn next(&mut self) -> Result<Picture> {
        let picture =
            self.pictures.next().ok_or_else(|| PackageError::reading(&self.name, "it ends early"))?;
        picture.map_err(|error| PackageError::reading(&self.name, error))
    }
}

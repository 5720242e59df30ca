//! Gives a track the level that its segments need together, which no single job knows.

use std::fs;
use std::io::{Cursor, Read};
use std::path::Path;

use venc_common::container::level::{LevelMeter, set_level};
use venc_common::container::mp4::Demuxer;

use crate::delivery::package::{PackageError, Result, files};

/// Only the initialisation segment holds the SPS, so the others stay as they are.
pub fn correct_level(directory: &Path, track: &str, segments: usize) -> Result {
    let read =
        |name: &str| fs::read(directory.join(name)).map_err(|error| PackageError::reading(name, error));
    let init_name = files::init(track);
    let (mut init, mut meter) = (read(&init_name)?, LevelMeter::default());
    for number in 0..segments as u64 {
        let (name, mut stream) = (files::segment(track, number), Vec::new());
        let demuxed = Demuxer::forward(init.chain(&read(&name)?[..])).read_to_end(&mut stream);
        demuxed.map_err(|error| PackageError::reading(&name, error))?;
        meter.add(&stream).map_err(|error| PackageError::reading(&name, error))?;
    }
    let Some(correction) = meter.correction() else { return Ok(()) };
    set_level(&mut Cursor::new(&mut init), correction.needed)
        .map_err(|error| PackageError::reading(&init_name, error))?;
    files::write(directory, &init_name, &init)
}

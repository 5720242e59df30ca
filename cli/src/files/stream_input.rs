//! Reading an H.266 stream, whatever holds it.

use std::fs::File;
use std::io::{self, Cursor, Read, Seek};
use std::path::Path;

use anyhow::{Result, anyhow};
use venc_encoder::mp4::{self, Demuxer, Kind};

use super::input::open;
use super::{InputFile, cause};

impl InputFile {
    /// Opens a byte stream or an MP4 file, told apart by content. Either reads as a byte stream.
    pub fn open_stream(path: &Path) -> Result<Self> {
        let (name, file, length) = open(path)?;
        let bytes = annex_b(file, length.is_some());
        let bytes = bytes.map_err(|error| anyhow!("cannot read {name} ({})", cause(&error)))?;
        Ok(Self { name, length: None, bytes })
    }
}

fn annex_b(mut file: File, can_seek: bool) -> io::Result<Box<dyn Read + Send>> {
    let (kind, head) = mp4::sniff(&mut file)?;
    if can_seek && kind != Kind::Other {
        file.seek_relative(-(head.len() as i64))?;
        return Ok(Box::new(Demuxer::new(file)));
    }
    let mut whole = Cursor::new(head).chain(file);
    Ok(match kind {
        Kind::Other => Box::new(whole),
        Kind::IndexFirst => Box::new(Demuxer::forward(whole)),
        Kind::IndexLast => {
            let mut copy = tempfile::tempfile()?;
            io::copy(&mut whole, &mut copy)?;
            copy.rewind()?;
            Box::new(Demuxer::new(copy))
        }
    })
}

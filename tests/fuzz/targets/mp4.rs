//! The MP4 reader, from a file and from a pipe.
#![no_main]

use std::io::{Cursor, copy, sink};

use venc_encoder::mp4::Demuxer;

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let _ = copy(&mut Demuxer::new(Cursor::new(data)), &mut sink());
    let _ = copy(&mut Demuxer::forward(data), &mut sink());
});

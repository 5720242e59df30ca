//! The headers of a VVC stream, and what is built on them.
#![no_main]

use std::io::Cursor;

use venc_encoder::inspect::{Inspection, Inspector};
use venc_encoder::mp4::{FileWriter, FragmentWriter, ParameterSets};
use venc_encoder::{Cpu, Ratio, Unpacker, VideoFormat};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let inspection = Inspection::of(data);
    let _ = (inspection.bit_rate(), inspection.part_bytes(0));
    assert_eq!(Inspector::new(data).checking().finish().bytes, data.len());
    let _ = Unpacker::new(data, &VideoFormat::new(256, 128, 10, Ratio::new(25, 1)), Cpu::Scalar);
    let mut file = FileWriter::new(Cursor::new(Vec::new()));
    let _ = file.write(data).and_then(|()| file.finish());
    let mut fragments = FragmentWriter::new(Vec::new(), ParameterSets::Changing);
    let _ = fragments.write(data).and_then(|()| fragments.finish());
});

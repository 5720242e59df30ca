//! The command's video reader: the header, the frames, and conversion.
#![no_main]
#![allow(dead_code, unused_imports, reason = "the command uses more of its modules")]

#[path = "../../../cli/src/video/mod.rs"]
mod video;

/// What the reader needs of the command's module of this name.
mod files {
    pub struct InputFile {
        pub name: String,
        pub length: Option<u64>,
        pub bytes: Box<dyn std::io::Read + Send>,
    }
}

use venc_encoder::Component;

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let bytes = Box::new(std::io::Cursor::new(data.to_vec()));
    let file = files::InputFile { name: "in".into(), length: Some(data.len() as u64), bytes };
    let Ok(mut reader) = video::VideoReader::new(file, &Default::default()) else { return };
    let format = reader.format();
    assert!(format.check().is_ok());
    while let Ok(Some(frame)) = reader.read() {
        assert_eq!((frame.width(), frame.height()), (format.width, format.height));
        let mut samples = Component::ALL.into_iter().flat_map(|component| frame.samples(component));
        assert!(samples.all(|sample| sample >> format.bit_depth == 0));
    }
});

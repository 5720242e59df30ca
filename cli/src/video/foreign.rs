//! Names the kinds of file that people mistake for uncompressed video.

/// The bytes that [`identify`] wants to see.
pub const PROBE_BYTES: usize = 12;

/// What a file is, by a signature too long for raw samples to match by chance.
pub fn identify(start: &[u8]) -> Option<&'static str> {
    const SIGNATURES: &[(usize, &[u8], &str)] = &[
        (4, b"ftyp", "an MP4 or QuickTime file"),
        (4, b"moov", "a QuickTime file"),
        (0, b"\x1a\x45\xdf\xa3", "a Matroska (MKV or WebM) file"),
        (8, b"AVI ", "an AVI file"),
        (0, b"FLV\x01", "an FLV file"),
        (0, b"OggS", "an Ogg file"),
        (0, b"DKIF", "an IVF file"),
        (0, b"GIF8", "a GIF image"),
        (0, b"\x89PNG", "a PNG image"),
    ];
    let matches =
        |offset: usize, signature| start.get(offset..).is_some_and(|rest| rest.starts_with(signature));
    SIGNATURES.iter().find(|&&(offset, signature, _)| matches(offset, signature)).map(|&(.., kind)| kind)
}

/// What a file is, by a start that raw samples could also have.
pub fn guess(start: &[u8]) -> Option<&'static str> {
    match start {
        [0, 0, 1, ..] | [0, 0, 0, 1, ..] => Some("a compressed video stream"),
        [0x47, 0x40, 0x00 | 0x11, ..] => Some("an MPEG transport stream"),
        [0xff, 0xd8, 0xff, ..] => Some("a JPEG image"),
        _ => None,
    }
}

/// The command that feeds any video to the encoder.
pub fn ffmpeg_pipe(file: Option<&str>) -> String {
    format!("ffmpeg -i {} -strict -1 -f yuv4mpegpipe - | venc - -o out.266", quoted(file.unwrap_or("VIDEO")))
}

/// A name as one word for the shell.
pub fn quoted(name: &str) -> String {
    let plain = name.chars().all(|character| character.is_alphanumeric() || "._-+/:".contains(character));
    if plain { name.to_owned() } else { format!("'{}'", name.replace('\'', r"'\''")) }
}

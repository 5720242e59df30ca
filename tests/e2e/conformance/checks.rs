//! What must hold for any stream.

use std::io::Write;
use std::process::{Command, Stdio};

use venc_common::syntax::{
    Aps, ApsParams, Aud, CodedPicture, NalHeader, NalType, PictureHeader, Pps, SeiMessage, SliceHeader, Sps,
    StreamReader, Unit, unescape,
};

use crate::support::cached;

pub fn read(name: &str, stream: &[u8]) -> Vec<CodedPicture> {
    let pictures: Result<_, _> = StreamReader::new(stream).listing_elements().collect();
    pictures.unwrap_or_else(|error| panic!("{name}: {error}"))
}

/// Parsing and writing each unit gives its bytes back.
pub fn assert_rewrites(name: &str, stream: &[u8]) {
    let mut position = 0;
    for picture in read(name, stream) {
        assert_eq!(picture.bytes.start, position);
        position = picture.bytes.end;
        let mut slices = picture.slices.iter();
        for unit in &picture.units {
            let rbsp = unescape(&stream[unit.bytes.clone()][NalHeader::LEN..]);
            let (nal_type, sps, pps) = (unit.header.nal_type, &picture.sps, &picture.pps);
            let written = match nal_type {
                NalType::Sps => Sps::parse(&rbsp).unwrap().write(),
                NalType::Pps => Pps::parse(&rbsp).unwrap().write(),
                NalType::Ph => PictureHeader::parse(&rbsp, sps, pps).unwrap().write(sps, pps),
                NalType::Aud => Aud::parse(&rbsp).unwrap().write(),
                NalType::PrefixAps | NalType::SuffixAps => match Aps::parse(&rbsp).unwrap() {
                    aps @ Aps { params: ApsParams::Alf(_), .. } => aps.write(),
                    _ => continue,
                },
                NalType::PrefixSei | NalType::SuffixSei => {
                    SeiMessage::write_all(&SeiMessage::parse_all(&rbsp, nal_type).unwrap())
                }
                _ if nal_type.is_slice() => {
                    let (slice, context) = (slices.next().unwrap(), picture.slice_context(nal_type));
                    let parsed = SliceHeader::parse(&rbsp, context, &mut picture.header.clone());
                    assert_eq!(parsed.as_ref(), Ok(&slice.header));
                    let data = unescape(&stream[slice.data.clone()]);
                    slice.header.write(context, &picture.header).map(|header| [header, data].concat())
                }
                _ => continue,
            };
            assert!(written.unwrap() == rbsp, "{name}: {nal_type:?} at {} changed", unit.bytes.start);
        }
    }
    assert_eq!(position, stream.len());
}

/// Every element of every parameter set and header has the name and value that FFmpeg finds.
pub fn assert_agrees_with_ffmpeg(name: &str, stream: &[u8]) {
    let pictures = read(name, stream);
    let ours: Vec<_> = pictures
        .iter()
        .flat_map(|picture| &picture.units)
        .filter(|unit| is_listed(unit.header.nal_type))
        .collect();
    let theirs: Vec<_> = trace(stream).into_iter().filter(|(nal_type, _)| is_listed(*nal_type)).collect();
    for (Unit { header, bytes, elements }, (nal_type, traced)) in ours.iter().zip(&theirs) {
        assert_eq!(header.nal_type, *nal_type, "{name} at {}", bytes.start);
        for (ours, theirs) in elements.iter().zip(traced) {
            assert_eq!(ours, theirs, "{name}: {nal_type:?} at {}", bytes.start);
        }
        // An APS other than ALF is read only as far as its header.
        let is_read_in_part = elements[0].0 == "aps_params_type" && elements[0].1 != 0;
        assert!(elements.len() == traced.len() || is_read_in_part, "{name}: {nal_type:?} at {}", bytes.start);
    }
    assert_eq!(ours.len(), theirs.len(), "{name}");
}

fn is_listed(nal_type: NalType) -> bool {
    use NalType::{Aud, Ph, Pps, PrefixAps, Sps, SuffixAps};
    nal_type.is_slice() || matches!(nal_type, Sps | Pps | PrefixAps | SuffixAps | Ph | Aud)
}

/// The elements that `trace_headers` prints for each NAL unit after its header.
pub fn trace(stream: &[u8]) -> Vec<(NalType, Vec<(String, i64)>)> {
    let mut child = Command::new(cached("ffmpeg"))
        .args("-hide_banner -nostats -loglevel repeat+info -f vvc -i - -c copy -copyinkf -bsf:v trace_headers -f null -".split(' '))
        .stdin(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let mut input = child.stdin.take().unwrap();
    let output = std::thread::scope(|scope| {
        scope.spawn(move || input.write_all(stream));
        child.wait_with_output().unwrap()
    });
    let log = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{log}");

    let mut units: Vec<(NalType, Vec<_>)> = Vec::new();
    // What comes before the first packet repeats its parameter sets.
    for line in log.lines().skip_while(|line| !line.contains("] Packet: ")) {
        let words: Vec<_> = line.split_whitespace().collect();
        let ["[trace_headers", _, _, _, name, _, "=", value] = words[..] else { continue };
        let (name, value) = (name.split('[').next().unwrap(), value.parse().unwrap());
        match name {
            "nal_unit_type" => units.push((NalType::from_code(value as u8), Vec::new())),
            _ if name == "forbidden_zero_bit" || name.starts_with("nuh_") => {}
            _ => units.last_mut().unwrap().1.push((name.to_owned(), value)),
        }
    }
    units
}

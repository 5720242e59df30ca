use std::io::{self, Cursor, Read};

use anyhow::Result;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use venc_encoder::convert::PixelFormat;
use venc_encoder::{ChromaSiting, Component, Frame, Ratio, Sample, VideoFormat};

use super::{InputOptions, VideoReader, Y4mWriter};
use crate::files::InputFile;

const FRAME_BYTES: usize = 16 * 16 * 3 / 2;

#[derive(Debug, PartialEq)]
struct Clip {
    format: VideoFormat,
    frames: Vec<Frame>,
    notices: Vec<String>,
}

fn read_with(bytes: impl Read + Send + 'static, options: &InputOptions) -> Result<Clip> {
    let file = InputFile { name: "in".into(), length: None, bytes: Box::new(bytes) };
    let mut reader = VideoReader::new(file, options)?;
    let frames = std::iter::from_fn(|| reader.read().transpose()).collect::<Result<_>>()?;
    Ok(Clip { format: reader.format(), frames, notices: reader.take_notices() })
}

fn read(bytes: Vec<u8>) -> Result<Clip> {
    read_with(Cursor::new(bytes), &InputOptions::default())
}

fn fault(bytes: Vec<u8>) -> String {
    format!("{:#}", read(bytes).unwrap_err())
}

/// Two frames with the same samples.
fn y4m(tags: &str, frame_line: &str, samples: &[u8]) -> Vec<u8> {
    let frame = [frame_line.as_bytes(), samples].concat();
    [format!("YUV4MPEG2 {tags}\n").as_bytes(), &frame, &frame].concat()
}

fn ramp() -> Vec<u8> {
    (0..FRAME_BYTES).map(|index| index as u8).collect()
}

fn clean() -> Vec<u8> {
    y4m("W16 H16 F25:1 C420mpeg2", "FRAME\n", &ramp())
}

fn little_endian(samples: impl IntoIterator<Item = Sample>) -> Vec<u8> {
    samples.into_iter().flat_map(Sample::to_le_bytes).collect()
}

#[test]
fn eight_bit_samples_are_widened_unshifted() {
    let clip = read(clean()).unwrap();
    let samples = Component::ALL.map(|component| clip.frames[1].samples(component)).concat();
    assert_eq!(samples, ramp().into_iter().map(Sample::from).collect::<Vec<_>>());
    assert_eq!(clip.format, VideoFormat::new(16, 16, 8, Ratio::new(25, 1)));
    assert_eq!((clip.frames.len(), clip.notices.len()), (2, 0));
}

#[test]
fn untidy_files_read_as_the_clean_one() {
    let long = "x".repeat(100_000);
    let files = [
        y4m("C420mpeg2  F25:1 H16 Ip W16 A0:0 Zunknown é", "FRAME\n", &ramp()),
        y4m(&format!("W16 X{long} H16 F25:1 C420mpeg2"), &format!("FRAME Ip X{long}\n"), &ramp()),
        y4m("W16 H16 F25:1 XCOLORRANGE=LIMITED C420mpeg2\r", "FRAME\r\n", &ramp()),
        [clean(), b"\n".into()].concat(),
    ];
    for file in files {
        assert_eq!(read(file).unwrap(), read(clean()).unwrap());
    }
}

#[test]
fn short_and_interrupted_reads_change_nothing() {
    struct Trickle(Cursor<Vec<u8>>, bool);
    impl Read for Trickle {
        fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
            self.1 = !self.1;
            if self.1 { Err(io::ErrorKind::Interrupted.into()) } else { self.0.read(&mut buffer[..1]) }
        }
    }
    let trickled = read_with(Trickle(Cursor::new(clean()), false), &InputOptions::default());
    assert_eq!(trickled.unwrap(), read(clean()).unwrap());
}

#[test]
fn rate_aspect_and_range_are_kept() {
    let file = y4m("W16 H16 F24000:1001 A128:117 XCOLORRANGE=FULL", "FRAME\n", &ramp());
    let format = read(file.clone()).unwrap().format;
    assert_eq!(format.frame_rate, Ratio::new(24000, 1001));
    assert_eq!((format.sample_aspect, format.full_range), (Some(Ratio::new(128, 117)), true));
    let options = InputOptions { fps: Some(Ratio::new(50, 1)), ..Default::default() };
    assert_eq!(read_with(Cursor::new(file), &options).unwrap().format.frame_rate, Ratio::new(50, 1));
}

#[test]
fn chroma_siting_follows_the_tag_and_no_tag_is_420jpeg() {
    let tagged = |tag: &str| read(y4m(&format!("W16 H16 F25:1 {tag}"), "FRAME\n", &ramp())).unwrap();
    let sitings = ["C420mpeg2", "C420jpeg", "C420paldv", "C411"].map(|tag| tagged(tag).format.chroma_siting);
    assert_eq!(
        sitings,
        [ChromaSiting::Left, ChromaSiting::Centre, ChromaSiting::TopLeft, ChromaSiting::Left]
    );
    assert_eq!([tagged(""), tagged("C420")], [tagged("C420jpeg"), tagged("C420jpeg")]);
}

#[test]
fn assumptions_get_a_notice() {
    for (tags, notice) in [("F0:0", "taken as 25"), ("", "taken as 25"), ("F25:1 It", "interlaced")] {
        let clip = read(y4m(&format!("W16 H16 {tags}"), "FRAME\n", &ramp())).unwrap();
        assert_eq!(clip.format.frame_rate, Ratio::new(25, 1));
        assert!(matches!(&clip.notices[..], [only] if only.contains(notice)), "{:?}", clip.notices);
    }
}

#[test]
fn chroma_is_resampled_in_its_place() {
    // A plane that rises by 4 a luma column and 2 a row is known at any position between samples.
    for (tag, step, alpha) in [("422", 2, 0), ("444", 1, 0), ("411", 4, 0), ("444alpha", 1, 256)] {
        let plane =
            |base: u8| (0..16).flat_map(move |y| (0..16).step_by(step).map(move |x| base + 4 * x + 2 * y));
        let samples: Vec<u8> =
            [7; 256].into_iter().chain(plane(0)).chain(plane(100)).chain(vec![9; alpha]).collect();
        let clip = read(y4m(&format!("W16 H16 F25:1 C{tag}"), "FRAME\n", &samples)).unwrap();
        assert_eq!(clip.frames[1].samples(Component::Y), [7; 256]);
        for (component, base) in Component::CHROMA.into_iter().zip([0, 100]) {
            for (x, y) in (1..7).flat_map(|x| (0..8).map(move |y| (x, y))) {
                let sample = clip.frames[1].samples(component)[y * 8 + x];
                assert_eq!(usize::from(sample), base + 8 * x + 4 * y + 1, "{tag} at {x},{y}");
            }
        }
        assert!(clip.notices[0].contains("converted"));
    }
}

#[test]
fn monochrome_gets_neutral_chroma() {
    for (tag, bytes, neutral) in [("mono", 256, 128), ("mono16", 512, 512)] {
        let clip = read(y4m(&format!("W16 H16 F25:1 C{tag}"), "FRAME\n", &vec![1; bytes])).unwrap();
        assert_eq!(clip.frames[1].samples(Component::Cr), [neutral; 64]);
    }
}

#[test]
fn deep_samples_become_ten_bits() {
    let cases =
        [(9, 511, 1022), (10, 1023, 1023), (12, 5, 1), (12, 6, 2), (14, 8192, 512), (16, 65535, 1023)];
    for (depth, sample, expected) in cases {
        let tags = format!("W16 H16 F25:1 C420p{depth}");
        let clip = read(y4m(&tags, "FRAME\n", &little_endian([sample; FRAME_BYTES]))).unwrap();
        assert_eq!((clip.format.bit_depth, clip.frames[0].samples(Component::Cb)), (10, &[expected; 64][..]));
        assert_eq!(clip.notices.len(), usize::from(depth != 10));
    }
}

#[test]
fn deep_samples_are_scaled_if_the_file_or_the_user_says_full_range() {
    for (tag, stated, expected) in [
        ("", None, 1022),
        ("XCOLORRANGE=FULL", None, 1023),
        ("", Some(true), 1023),
        ("XCOLORRANGE=FULL", Some(false), 1022),
    ] {
        let file = y4m(&format!("W16 H16 F25:1 C420p9 {tag}"), "FRAME\n", &little_endian([511; FRAME_BYTES]));
        let mut options = InputOptions::default();
        options.stated.full_range = stated;
        let clip = read_with(Cursor::new(file), &options).unwrap();
        assert_eq!(clip.frames[0].samples(Component::Y), [expected; 256], "{tag} {stated:?}");
    }
}

#[test]
fn oversized_samples_are_clamped_with_one_warning() {
    let clip = read(y4m("W16 H16 F25:1 C420p10", "FRAME\n", &little_endian([1024; FRAME_BYTES]))).unwrap();
    assert_eq!(clip.frames[1].samples(Component::Y), [1023; 256]);
    assert!(matches!(&clip.notices[..], [only] if only.contains("above 1023")));
}

#[test]
fn odd_sizes_repeat_their_edge() {
    for (tag, chroma_samples) in [("420", 9 * 10), ("422", 9 * 19), ("444", 17 * 19), ("411", 5 * 19)] {
        let luma = |x: usize, y: usize| (x.min(16) + 10 * y.min(18)) as u8;
        let samples: Vec<u8> =
            (0..17 * 19).map(|i| luma(i % 17, i / 17)).chain(vec![77; 2 * chroma_samples]).collect();
        let clip = read(y4m(&format!("W17 H19 F25:1 C{tag}"), "FRAME\n", &samples)).unwrap();
        let expected: Vec<Sample> = (0..18 * 20).map(|i| luma(i % 18, i / 18).into()).collect();
        assert_eq!(clip.frames[1].samples(Component::Y), expected);
        assert_eq!(clip.frames[1].samples(Component::Cr), [77; 90]);
        assert!(clip.notices.last().unwrap().contains("17x19 is padded to 18x20"));
    }
}

#[test]
fn raw_video_reads_as_y4m_once_described() {
    let pix_fmt = PixelFormat::from_ffmpeg("yuv420p").ok();
    let mut options =
        InputOptions { fps: Some(Ratio::new(25, 1)), size: Some((16, 16)), pix_fmt, ..Default::default() };
    let raw = || Cursor::new(ramp().repeat(2));
    assert_eq!(read_with(raw(), &options).unwrap(), read(clean()).unwrap());
    options.size = Some((18, 16));
    assert!(format!("{:#}", read_with(raw(), &options).unwrap_err()).contains("check --size and --pix-fmt"));
    options.fps = None;
    assert!(format!("{:#}", read_with(raw(), &options).unwrap_err()).ends_with("give --fps RATE"));
}

#[test]
fn a_file_cut_anywhere_but_between_frames_is_an_error() {
    let whole = clean();
    let first_frame_end = whole.len() - FRAME_BYTES - "FRAME\n".len();
    for length in 0..whole.len() {
        let cut = whole[..length].to_vec();
        if length == first_frame_end {
            assert_eq!(read(cut).unwrap().frames.len(), 1);
        } else if length > first_frame_end {
            assert!(fault(cut).contains("frame 2 is cut short"));
        } else {
            assert!(read(cut).is_err());
        }
    }
}

#[test]
fn faults_are_named() {
    let cases: [(&[u8], &str); 11] = [
        (b"", "is empty"),
        (b"\x1a\x45\xdf\xa3 and so on", "Matroska"),
        (b"\0\0\0\x01\x67", "compressed video"),
        (b"hello", "--size WxH"),
        (b"YUV4MPEG2 W16 H16\n", "no frames"),
        (b"YUV4MPEG2 W16\n", "no picture size"),
        (b"YUV4MPEG2 W-16 H16\n", "'W-16'"),
        (b"YUV4MPEG2 W16 H16 C420p17\n", "'C420p17'"),
        (b"YUV4MPEG2 W16 H16 F25\n", "'F25'"),
        (b"YUV4MPEG2 W18446744073709551615 H99999\nFRAME\n", "outside 16x16 to 16384x8192"),
        (b"YUV4MPEG2 W16 H16\nFRAMES\n", "frame 1"),
    ];
    for (file, cause) in cases {
        assert!(fault(file.into()).contains(cause), "{}", fault(file.into()));
    }
    assert!(fault(y4m("W16 H16", "FRAME\n", &[0; FRAME_BYTES + 9])).contains("frame 2 has no FRAME line"));
    assert!(fault(clean().repeat(2)).contains("frame 3 starts a second y4m file"));
}

#[test]
fn what_is_written_reads_back() {
    let deep = y4m("W16 H16 F30:7 A4:3 C420p10 XCOLORRANGE=FULL", "FRAME\n", &little_endian(500..884));
    for file in [clean(), deep, y4m("W16 H16 F25:1 C420paldv", "FRAME\n", &ramp())] {
        let clip = read(file).unwrap();
        let mut written = Vec::new();
        let mut writer = Y4mWriter::new(&mut written, &clip.format).unwrap();
        clip.frames.iter().for_each(|frame| writer.write(frame).unwrap());
        assert_eq!(read(written).unwrap(), clip);
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 2000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default()
    })]

    #[test]
    fn damage_gives_valid_frames_or_an_error(
        tag in prop::sample::select(&["420", "411", "mono12", "422p16", "444alpha"][..]),
        damage in prop::collection::vec((9..40usize, prop_oneof![any::<u8>(), b'0'..=b'9']), 0..3),
    ) {
        let frame_bytes = match tag { "420" | "411" => 384, "mono12" => 512, _ => 1024 };
        let mut file = y4m(&format!("W16 H16 F25:1 C{tag}"), "FRAME\n", &vec![0xff; frame_bytes]);
        damage.iter().for_each(|&(position, byte)| file[position] = byte);
        match read(file) {
            Err(_) => prop_assert!(!damage.is_empty()),
            Ok(Clip { format, frames, .. }) => for frame in frames {
                prop_assert_eq!((frame.width(), frame.height()), (format.width, format.height));
                let samples = Component::ALL.map(|component| frame.samples(component)).concat();
                prop_assert!(samples.iter().all(|sample| sample >> format.bit_depth == 0));
            },
        }
    }
}

#[test]
fn frames_left_in_their_file_are_those_that_are_read_at_once() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("in.y4m");
    std::fs::write(&path, clean()).unwrap();
    let (input, file) = InputFile::open_twice(&path).unwrap();
    let mut reader = VideoReader::new(input, &InputOptions::default()).unwrap();
    reader.leave_frames_in(file.unwrap());
    let frames: Vec<_> = std::iter::from_fn(|| reader.read_raw().unwrap()).collect();
    let cr = |index: usize| frames[index].bytes.fetch(Component::Cr, 3..64, &mut Vec::new()).to_vec();
    assert_eq!((frames.len(), &cr(1)[..]), (2, &ramp()[256 + 64 + 3..]));
    assert!(reader.conversion().check().is_ok());

    std::fs::write(&path, "").unwrap();
    cr(0);
    assert!(reader.conversion().check().unwrap_err().to_string().contains("cannot read a frame"));
}

//! Times, sync samples, groups and sample entries.

use venc_encoder::PictureKind;
use venc_encoder::mp4::{Mp4Error, Segmenter};

use super::*;
use crate::conformance::jvet;

#[test]
fn ffmpeg_shows_every_frame_on_time_and_the_stream_reads_back() {
    type Change = fn(&mut Config);
    let structures: [(usize, Change); 4] = [
        (1, |_| {}),
        (41, |config| config.keyint = Some(16)),
        (9, |config| config.low_delay = true),
        (9, |config| (config.gdr, config.gdr_period) = (true, Some(3))),
    ];
    for (frames, change) in structures {
        let stream = encode(frames, change).bytes();
        for file in [whole(&stream), fragmented(&stream, ParameterSets::Constant)] {
            let played = Played::of(&file);
            played.assert_shows(&stream, NTSC);
            assert_eq!(played.times.len(), frames);
            assert!(played.description.contains("(vvc1 ") && played.description.contains("72x44"));
            assert_eq!(demux(&file).unwrap(), stream);
        }
    }
}

#[test]
fn key_pictures_are_the_sync_samples() {
    let stream = encode(41, |config| config.keyint = Some(16));
    let keys = (1..).zip(&stream.packets).filter(|(_, packet)| packet.kind == PictureKind::Key);
    let keys: Vec<u32> = keys.map(|(number, _)| number).collect();
    assert_eq!(keys.len(), 3);
    let bytes = stream.bytes();
    assert_eq!(words(boxes(&whole(&bytes), b"stss")[0])[2..], keys);
    for file in [whole(&bytes), fragmented(&bytes, ParameterSets::Constant)] {
        let sought = Played::with(&file, &["-ss", "1.18"]);
        assert_eq!(sought.checksums, Played::of(&file).checksums[41 - sought.times.len()..]);
        assert!(sought.times.len() >= 5);
    }
}

#[test]
fn gdr_pictures_are_in_a_roll_group_and_only_the_opening_one_is_sync() {
    let stream = encode(10, |config| (config.gdr, config.gdr_period) = (true, Some(4))).bytes();
    let recovery = StreamReader::new(&stream).nth(4).unwrap().unwrap().header.recovery_poc_cnt as u8;
    assert!(recovery > 0);
    let description = [b"\x01\0\0\0roll\0\0\0\x02\0\0\0\x01\0".as_slice(), &[recovery]].concat();

    let file = whole(&stream);
    assert_eq!(words(boxes(&file, b"stss")[0]), [0, 1, 1]);
    assert_eq!(boxes(&file, b"sgpd"), [&description]);
    assert_eq!(words(boxes(&file, b"sbgp")[0])[2..], [5, 4, 0, 1, 1, 3, 0, 1, 1, 1, 0]);

    let file = fragmented(&stream, ParameterSets::Constant);
    assert_eq!(boxes(&file, b"sgpd"), [&description; 2]);
    assert!(boxes(&file, b"sbgp").iter().all(|body| words(body)[2..] == [1, 1, 0x1_0001]));
    let is_sync: Vec<_> = boxes(&file, b"trun").iter().map(|body| words(body)[3] >> 16 & 1 == 0).collect();
    assert_eq!(is_sync, (0..10).map(|index| index == 0).collect::<Vec<_>>());
}

#[test]
fn a_stream_joined_at_an_open_key_picture_starts_at_time_zero() {
    let stream = encode(41, |config| config.keyint = Some(16));
    let joined =
        stream.bytes_from(stream.packets.iter().position(|packet| packet.frame_index == 16).unwrap());
    for file in [whole(&joined), fragmented(&joined, ParameterSets::Constant)] {
        let played = Played::of(&file);
        played.assert_shows(&joined, NTSC);
        assert_eq!(played.times.len(), 25);
    }
}

#[test]
fn changing_parameter_sets_make_the_track_vvi1() {
    let parts = [encode(5, |_| {}), encode(4, |config| config.format.width = 96), encode(3, |_| {})];
    let stream = parts.map(|part| part.bytes()).concat();
    for file in [whole(&stream), fragmented(&stream, ParameterSets::Changing)] {
        let played = Played::of(&file);
        played.assert_shows(&stream, NTSC);
        assert!(played.description.contains("(vvi1 "));
        assert_eq!(demux(&file).unwrap(), stream);
    }
    assert_eq!(boxes(&whole(&stream), b"vvi1").len(), 2);
    let refusal = FragmentWriter::new(Vec::new(), ParameterSets::Constant).write(&stream);
    assert!(matches!(refusal, Err(Mp4Error::SetsChanged)));
}

#[test]
fn each_sequence_keeps_its_frame_rate() {
    let at = |rate| encode(3, |config| config.format.frame_rate = Ratio::new(rate, 1)).bytes();
    let stream = [at(50), at(25)].concat();
    for file in [whole(&stream), fragmented(&stream, ParameterSets::Changing)] {
        let milliseconds: Vec<_> = Played::of(&file).times.iter().map(|time| (time * 1e3).round()).collect();
        assert_eq!(milliseconds, [0.0, 20.0, 40.0, 60.0, 100.0, 140.0]);
    }
}

#[test]
#[ignore = "needs JVET's streams in VENC_CONFORMANCE or ../shared/conformance"]
fn jvet_streams_keep_their_slices_and_play() {
    let slices = |stream: &[u8]| -> Vec<Vec<u8>> {
        let slices = StreamReader::new(stream).flat_map(|picture| picture.unwrap().slices);
        slices.map(|slice| stream[slice.bytes].to_vec()).collect()
    };
    for (name, stream) in jvet::streams() {
        for file in [whole(&stream), fragmented(&stream, ParameterSets::Changing)] {
            assert!(slices(&demux(&file).unwrap()) == slices(&stream), "{name}");
            // Small pictures, with parameter sets that change.
            if name.contains("SUBPIC_C") {
                Played::of(&file).assert_shows(&stream, 25.0);
            }
        }
    }
}

#[test]
fn segments_follow_each_other_and_play_after_the_init_segment() {
    let stream = encode(41, |config| config.keyint = Some(16));
    let mut segmenter = Segmenter::new(ParameterSets::Constant);
    let mut segments = Vec::new();
    for packet in &stream.packets {
        segments.extend(segmenter.push(&packet.data, packet.kind == PictureKind::Key).unwrap());
    }
    segments.extend(segmenter.finish().unwrap());
    let init = segmenter.init().unwrap();
    assert_eq!((init.codecs.as_str(), init.timescale, init.size), ("vvc1.1.L16.CQA", 30000, [72, 44]));
    assert_eq!(segments.iter().map(|segment| segment.sap_type).collect::<Vec<_>>(), [1, 3, 3].map(Some));
    let mut frames = 0;
    let mut file = init.data.clone();
    for segment in &segments {
        assert_eq!(
            [segment.start, segment.duration],
            [frames, segment.frames as u64].map(|count| count * 1001)
        );
        assert_eq!(&segment.data[4..8], b"styp");
        frames += segment.frames as u64;
        file.extend(&segment.data);
    }
    let played = Played::of(&file);
    played.assert_shows(&stream.bytes(), NTSC);
    let mut read = Vec::new();
    Demuxer::forward(file.as_slice()).read_to_end(&mut read).unwrap();
    assert_eq!(read, stream.bytes());

    let last = Played::of(&[&init.data[..], &segments[2].data].concat());
    assert_eq!((&last.checksums[..], &last.times[..]), (&played.checksums[32..], &played.times[32..]));
}

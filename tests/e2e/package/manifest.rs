//! What the manifest says is what the segments hold, and FFmpeg plays it.

use venc_common::syntax::StreamReader;
use venc_encoder::package::{ViewOptions, Viewer};
use venc_encoder::{Ratio, Stereo, Viewport};

use super::*;
use crate::mp4::{Played, boxes, words};

/// The text from each opening of an element to the next.
fn elements<'a>(xml: &'a str, name: &str) -> Vec<&'a str> {
    xml.split(&format!("<{name} ")).skip(1).collect()
}

fn attribute<'a>(element: &'a str, name: &str) -> Option<&'a str> {
    let tag = element.split('>').next().unwrap();
    tag.split('"')
        .collect::<Vec<_>>()
        .chunks(2)
        .find(|pair| pair[0].trim() == format!("{name}="))
        .map(|pair| pair[1])
}

fn number(element: &str, name: &str) -> u64 {
    attribute(element, name).map_or(0, |text| text.parse().unwrap())
}

fn check_segments(directory: &Path, set: &str, representation: &str, buffer: f64) {
    let id = attribute(representation, "id").unwrap();
    let (segments, init) = (segments(directory, id), fs::read(directory.join(id).join("init.mp4")).unwrap());
    let runs = elements(set, "S").into_iter();
    let durations: Vec<_> =
        runs.flat_map(|run| vec![number(run, "d"); number(run, "r") as usize + 1]).collect();
    assert_eq!(
        (segments.len(), number(elements(set, "SegmentTemplate")[0], "timescale")),
        (durations.len(), 30000)
    );
    let mut time = 0;
    for (index, (segment, duration)) in segments.iter().zip(&durations).enumerate() {
        assert_eq!(words(boxes(segment, b"mfhd")[0])[1], index as u32 + 1);
        assert_eq!(u64::from(*words(boxes(segment, b"tfdt")[0]).last().unwrap()), time, "{id}");
        time += duration;
        let stream = demux(&[&init[..], segment].concat()).unwrap();
        let pictures: Vec<_> = StreamReader::new(&stream).map(Result::unwrap).collect();
        assert_eq!(1001 * pictures.len() as u64, *duration, "{id}");
        let has_leading = pictures.iter().any(|picture| picture.poc < pictures[0].poc);
        assert!(pictures[0].slices.iter().all(|slice| slice.nal.nal_type.is_irap()));
        assert!(u64::from(has_leading) < number(set, "startWithSAP"), "{id}");
        let level = pictures[0].sps.profile_tier_level.general_level_idc;
        // A merged track may promise one slice in each subpicture.
        let constraints =
            if pictures[0].sps.profile_tier_level.general_constraints.is_some() { "UAAAAIA" } else { "QA" };
        assert_eq!(attribute(representation, "codecs").unwrap(), format!("vvc1.1.L{level}.C{constraints}"));
        assert_eq!(
            pictures[0].cropped_size(),
            ["width", "height"].map(|side| number(representation, side) as usize)
        );
    }
    // The rate that each run of segments needs, and the mean.
    let bits = |run: &[Vec<u8>]| 8.0 * run.concat().len() as f64;
    let runs = (0..segments.len()).flat_map(|last| (0..=last).map(move |first| (first, last)));
    let needs = runs.map(|(first, last)| {
        bits(&segments[first..=last]) / (buffer + durations[first..last].iter().sum::<u64>() as f64 / 30000.0)
    });
    let needed = needs.fold(bits(&segments) * 30000.0 / time as f64, f64::max);
    assert!((-1e-6..=1.0).contains(&(number(representation, "bandwidth") as f64 - needed)), "{id}: {needed}");
}

#[test]
fn every_track_is_as_described_and_ffmpeg_plays_it() {
    let mut config = config([72, 72], Grid::new(2, 1), [8, 4]);
    (config.encoding.format.frame_rate, config.encoding.stereo) =
        (Ratio::new(30000, 1001), Stereo::TopBottom);
    (config.qps, config.orientations, config.slots) = (vec![30, 40], true, vec![1]);
    // FFmpeg repeats the last segment of any manifest that ends while it is still probing the tracks.
    let package = pack(&config, &source(&config, 59));
    let path = package.path().join("manifest.mpd");
    let manifest = fs::read_to_string(&path).unwrap();
    let seconds =
        |name| attribute(elements(&manifest, "MPD")[0], name).unwrap().trim_matches(['P', 'T', 'S']);
    assert_eq!([seconds("mediaPresentationDuration"), seconds("minBufferTime")], ["1.968633", "0.266934"]);

    let sets = elements(&manifest, "AdaptationSet");
    assert_eq!(sets.len(), 1 + 2 * 2 + 2);
    for set in &sets {
        assert!(
            set.contains(r#"omaf:projection_type="0""#)
                && set.contains(r#"VideoFramePackingType" value="4""#)
        );
        for representation in elements(set, "Representation") {
            check_segments(package.path(), set, representation, 0.266934);
        }
    }
    assert!(sets[0].contains("panorama-qp30") && sets[2].contains(r#"value="0,36,0,36,36,72,36""#));
    // The right half of a panorama lies at negative azimuths.
    let right = r#"centre_azimuth="-5898240" centre_elevation="0" centre_tilt="0" azimuth_range="11796480""#;
    assert!(sets[2].contains(right) && sets[5].contains(right) != sets[6].contains(right));

    let ids: Vec<_> =
        elements(&manifest, "Representation").iter().map(|it| attribute(it, "id").unwrap()).collect();
    for id in ["panorama-qp30", "tile1-scale1-qp40-long", "tile0-scale2-qp30-short", "view1-qp40"] {
        let played = Played::at(&path, &[], ids.iter().position(|&other| other == id).unwrap());
        played.assert_shows(&track(package.path(), id), 30000.0 / 1001.0);
        assert_eq!(played.times.len(), 59);
    }
    let description = Played::at(&path, &[], 0).description;
    let first = description.split("Stream #0:").nth(1).unwrap();
    assert!(first.contains("equirectangular") && first.contains("top and bottom"), "{description}");

    let mut options = ViewOptions::default();
    (options.slots, options.qp) = (vec![1], Some(40));
    let views = [-90.0, 90.0].map(|yaw| {
        let mut viewer = Viewer::open(package.path(), &options).unwrap();
        let spans = std::iter::from_fn(|| viewer.advance(|_| Viewport::new(yaw, 0.0).unwrap()).unwrap());
        spans.flatten().flat_map(|picture| picture.data).collect::<Vec<_>>()
    });
    let slices = |stream: &[u8]| -> Vec<Vec<u8>> {
        let slices = StreamReader::new(stream).flat_map(|picture| picture.unwrap().slices);
        slices.map(|slice| stream[slice.bytes].to_vec()).collect()
    };
    let ready = ["view0-qp40", "view1-qp40"].map(|id| slices(&track(package.path(), id)));
    assert!(views[0] != views[1] && views.iter().all(|view| ready.contains(&slices(view))));
}

#[test]
fn a_backdrop_is_one_more_track_and_lies_behind_each_orientation() {
    let mut config = config([128, 64], Grid::new(2, 1), [8, 4]);
    config.encoding.format.frame_rate = Ratio::new(30000, 1001);
    (config.scales, config.backdrop, config.orientations, config.slots) = (vec![1], Some(2), true, vec![1]);
    let package = pack(&config, &source(&config, 11));
    let manifest = fs::read_to_string(package.path().join("manifest.mpd")).unwrap();
    let sets = elements(&manifest, "AdaptationSet");
    assert_eq!(sets.len(), 1 + 2 * 2 + 1 + 2);
    for set in &sets {
        check_segments(package.path(), set, elements(set, "Representation")[0], 0.266934);
    }
    assert!(sets[3].contains("tile2-scale2-qp32-long") && sets[3].contains(r#"value="0,0,0,128,64,128,64""#));
    for view in &sets[6..] {
        let widths: Vec<_> =
            elements(view, "omaf:qualityInfo").iter().map(|it| number(it, "orig_width")).collect();
        assert_eq!(widths, [128, 64]);
    }
}

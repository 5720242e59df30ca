//! Compact tiles: what a view shows, and what it downloads for that.

use std::collections::BTreeSet;
use std::io;
use std::sync::{Arc, Mutex};

use proptest::prelude::*;
use proptest::sample::select;
use venc_common::syntax::PackedRegion;
use venc_encoder::compose::Rewritten;
use venc_encoder::package::{Reply, Request, Store, ViewOptions, Viewer};
use venc_encoder::{Component, Rect, Stereo, Viewport};

use super::viewing::{packings, view};
use super::*;
use crate::composing::crop;
use crate::conformance::seeded;
use crate::support::judges::{Judge, assert_judges_match};
use crate::tiling::psnr;

fn compact([width, height]: [usize; 2], [keyint, switch_keyint]: [u32; 2]) -> PackConfig {
    let mut encoding = Config::new(format(width, height, 8));
    (encoding.preset, encoding.keyint, encoding.qp) = (Preset::Ultrafast, Some(keyint), 22);
    let mut config = PackConfig::compact(encoding);
    config.switch_keyint = Some(switch_keyint);
    config
}

/// Serves a directory by ranges, notes each request, and fails those that `fails` picks.
struct Watched {
    files: BTreeMap<String, Vec<u8>>,
    log: Log,
    fails: fn(&Request) -> bool,
}

impl Store for Watched {
    fn read(&mut self, requests: &[Request]) -> Vec<io::Result<Reply>> {
        let answer = |request: &Request| {
            let file = self
                .files
                .get(&request.name)
                .filter(|_| !(self.fails)(request))
                .ok_or(io::ErrorKind::NotFound)?;
            let bytes = request
                .range
                .as_ref()
                .map_or(&file[..], |range| &file[range.start as usize..range.end as usize]);
            self.log.lock().unwrap().push((request.clone(), bytes.len()));
            Ok(if request.range.is_some() { Reply::Range } else { Reply::Whole }(bytes.into()))
        };
        requests.iter().map(answer).collect()
    }
}

type Log = Arc<Mutex<Vec<(Request, usize)>>>;

fn watched(package: &TempDir, options: &ViewOptions, fails: fn(&Request) -> bool) -> (Viewer, Log) {
    let log = Log::default();
    let store = Watched { files: contents(package.path()), log: Arc::clone(&log), fails };
    (Viewer::with_store(store, options).unwrap(), log)
}

/// Asserts that the stream is exact in both judges, that the backdrop is whole, and that every region at full
/// resolution shows its part of the source. Returns those parts for each frame.
#[track_caller]
fn assert_shows(stream: &[u8], source: &[Frame]) -> Vec<Vec<Rect>> {
    let decoded = Judge::Vvdec.decode(stream).unwrap().frames;
    assert_judges_match(stream, &decoded);
    assert_eq!(decoded.len(), source.len());
    let frames = decoded.iter().zip(source).zip(packings(stream)).enumerate();
    let check = |(index, ((frame, source), regions)): (usize, ((&Frame, &Frame), Vec<PackedRegion>))| {
        let (sharp, backdrop): (Vec<_>, Vec<_>) =
            regions.iter().partition(|own| own.packed.width == own.projected.width);
        let behind: usize = backdrop.iter().map(|own: &&PackedRegion| own.projected.area()).sum();
        assert_eq!(behind, source.width() * source.height());
        for region in &sharp {
            let [got, mut wanted] = [crop(frame, region.packed), crop(source, region.projected)];
            Component::ALL
                .iter()
                .for_each(|&plane| wanted.samples_mut(plane).iter_mut().for_each(|own| *own <<= 2));
            let quality = psnr(&got, &wanted, Rect { x: 0, y: 0, ..region.packed });
            assert!(quality > 32.0, "frame {index}, {:?}: {quality:.1} dB", region.projected);
        }
        sharp.iter().map(|region| region.projected).collect()
    };
    frames.map(check).collect()
}

proptest! {
    #![proptest_config(seeded(10))]

    #[test]
    fn any_view_shows_the_source_and_a_tile_pays_one_key_frame_to_come_in(
        eye in select(vec![[512, 256], [600, 300], [64, 32], [640, 384]]),
        grid in select(vec![None, None, Some(Grid::new(4, 2)), Some(Grid::new(3, 1))]),
        stereo in select(vec![Stereo::Mono, Stereo::Mono, Stereo::TopBottom, Stereo::LeftRight]),
        preset in select(vec![Preset::Realtime, Preset::Ultrafast, Preset::Veryfast, Preset::Fast]),
        periods in select(vec![[12, 4], [6, 2], [12, 6], [16, 8], [4, 4]]),
        frames in 1..20usize,
        turns in prop::collection::vec((0..16usize, -180.0..180.0, -70.0..70.0), 2..5),
    ) {
        let [across, down] = [Stereo::LeftRight, Stereo::TopBottom].map(|two| 1 + usize::from(stereo == two));
        let mut config = compact([eye[0] * across, eye[1] * down], periods);
        (config.encoding.stereo, config.encoding.preset) = (stereo, preset);
        (config.banded, config.tiles) = (grid.is_none(), grid.unwrap_or(config.tiles));
        let source = source(&config, frames);
        let package = pack(&config, &source);
        let (viewer, log) = watched(&package, &ViewOptions::default(), |_| false);
        let (stream, report) = view(viewer, &turns);
        let shown = assert_shows(&stream, &source);

        let log = log.lock().unwrap();
        prop_assert_eq!(report.requests, log.len() as u64);
        prop_assert_eq!(report.downloaded_bytes, log.iter().map(|(_, bytes)| *bytes as u64).sum::<u64>());
        // Only the first chunk of a file holds a key frame. A tile with two strips comes in with both.
        let is_key = |request: &Request| request.is_optional && request.range.as_ref().unwrap().start == 0;
        let arrivals = shown.iter().enumerate().map(|(frame, now)| {
            let stays = |rect: &&Rect| frame % periods[0] as usize > 0 && shown[frame - 1].contains(rect);
            now.iter().filter(|rect| !stays(rect)).count() / (across * down)
        });
        prop_assert!(log.iter().filter(|(request, _)| is_key(request)).count() <= arrivals.sum());
    }
}

fn panorama(frames: usize) -> (Vec<Frame>, TempDir) {
    let config = compact([1024, 512], [12, 4]);
    let source = Scene::Pan(1, 0).draw(&config.encoding.format, frames, 7);
    let package = pack(&config, &source);
    (source, package)
}

#[test]
fn the_view_is_sharp_and_fetches_a_fraction_in_a_small_picture() {
    let (source, package) = panorama(12);
    let mut options = ViewOptions::default();
    options.is_still = true;
    let (stream, still) = view(Viewer::open(package.path(), &options).unwrap(), &[(0, 20.0, 0.0)]);
    let shown = assert_shows(&stream, &source);
    assert!(shown.iter().all(|rects| *rects == shown[0]) && shown[0].len() == 3, "{:?}", shown[0]);
    assert!(still.sharp_share > 0.999 && 100 * still.size[0] * still.size[1] <= 65 * 1024 * 512, "{still:?}");
    let whole = segments(package.path(), "panorama-qp22").concat().len() as u64;
    let description = fs::metadata(package.path().join("package.json")).unwrap().len();
    assert!(still.downloaded_bytes - description < whole / 2, "{still:?} against {whole}");

    // A store of whole files downloads more, for the same stream.
    let files = contents(package.path());
    let viewer = Viewer::new(move |name| Ok(files[name].clone()), &options).unwrap();
    let (same, report) = view(viewer, &[(0, 20.0, 0.0)]);
    assert!(same == stream && report.requests < still.requests);
}

#[test]
fn tiles_are_fetched_ahead_of_a_turn_and_from_the_past_alone() {
    let (_, package) = panorama(24);
    let segments = |latency: f64, yaw: &dyn Fn(f64) -> f64| {
        let mut options = ViewOptions::default();
        options.latency = Some(latency);
        let mut viewer = Viewer::open(package.path(), &options).unwrap();
        let head = |seconds| Viewport::new(yaw(seconds), 0.0).unwrap();
        let bytes = |pictures: Vec<Rewritten>| Vec::from_iter(pictures.into_iter().flat_map(|own| own.data));
        Vec::from_iter(std::iter::from_fn(|| viewer.advance(head).unwrap()).map(bytes))
    };
    let steady = |seconds: f64| -100.0 + 200.0 * seconds;
    // The third segment starts with frame 9.
    let turning_back = |seconds: f64| if seconds <= 9.0 / 25.0 { steady(seconds) } else { -170.0 };
    let [first, second] = [segments(0.3, &steady), segments(0.3, &turning_back)];
    assert!(first[..3] == second[..3] && first[3] != second[3]);

    let furthest = |segments: &[Vec<u8>]| {
        let regions = packings(&segments[..3].concat()).pop().unwrap();
        let sharp = regions.into_iter().filter(|own| own.packed.width == own.projected.width);
        sharp.map(|own| own.projected.right()).filter(|&right| right < 1000).max().unwrap()
    };
    assert!(furthest(&first) > furthest(&segments(0.0, &steady)));
}

#[test]
fn a_view_starts_at_any_switching_point() {
    let (source, package) = panorama(20);
    for (start, first) in [(0.1, 0), (0.2, 5), (0.47, 9), (0.48, 12), (0.79, 17)] {
        let mut options = ViewOptions::default();
        options.start = start;
        let (viewer, log) = watched(&package, &options, |_| false);
        let (stream, report) = view(viewer, &[(0, 0.0, 0.0), (14, 90.0, 10.0)]);
        assert_shows(&stream, &source[first..]);
        assert_eq!(report.start, first as f64 / 25.0);
        assert!(first < 12 || log.lock().unwrap().iter().all(|(request, _)| !request.name.contains("/1")));
    }
}

#[test]
fn a_tile_that_fails_is_coarse_for_one_segment() {
    let (source, package) = panorama(12);
    let fails =
        |request: &Request| request.name == "tile4-qp22/1-1.bin" && request.range.as_ref().unwrap().start > 0;
    let (stream, report) = view(watched(&package, &ViewOptions::default(), fails).0, &[(0, 20.0, 0.0)]);
    let has_it = |rects: &Vec<Rect>| rects.iter().any(|rect| rect.x == 512 && rect.height > 200);
    let coarse = assert_shows(&stream, &source).into_iter().enumerate().filter(|(_, rects)| !has_it(rects));
    assert_eq!((coarse.map(|(frame, _)| frame).collect(), report.missed_tiles), (vec![5, 6, 7, 8], 1));

    let (mut viewer, _) =
        watched(&package, &ViewOptions::default(), |request| request.name.starts_with("tile"));
    assert!(matches!(viewer.advance(|_| Viewport::new(0.0, 0.0).unwrap()), Err(PackageError::Read { .. })));
}

#[test]
fn a_damaged_package_is_refused_or_shown_and_never_leads_elsewhere() {
    let config = compact([256, 128], [4, 2]);
    let whole = contents(pack(&config, &source(&config, 7)).path());
    let names: Vec<_> =
        whole.keys().filter(|name| !name.contains("panorama") && !name.contains("costs")).collect();
    let (mut rng, mut outcomes) = (fastrand::Rng::with_seed(15), BTreeSet::new());
    for _ in 0..1500 {
        let mut files = whole.clone();
        let name = if rng.bool() { "package.json" } else { rng.choice(&names).unwrap() };
        let file = files.get_mut(name).unwrap();
        // The numbers of package.json come first.
        let reach = if rng.bool() { 500 } else { usize::MAX };
        let at = rng.usize(..file.len().min(reach));
        match rng.u8(..4) {
            0 => file.truncate(at),
            1 => file[at] = rng.u8(..),
            2 => file[at] = rng.digit(10) as u8,
            _ => drop(file.splice(at..at, b"99999999".iter().copied().take(rng.usize(1..9)))),
        }
        let fetch = move |name: &str| {
            assert!(!name.contains("..") && !name.starts_with('/') && !name.contains(':'), "{name}");
            files.get(name).cloned().ok_or(io::ErrorKind::NotFound.into())
        };
        let play = |mut viewer: Viewer| {
            while viewer.advance(|_| Viewport::new(0.0, 0.0).unwrap())?.is_some() {}
            Ok(())
        };
        outcomes.insert(Viewer::new(fetch, &ViewOptions::default()).and_then(play).is_ok());
    }
    assert_eq!(outcomes.len(), 2);
}

#[test]
fn a_period_on_disk_single_jobs_and_frames_in_memory_give_the_same_files() {
    let mut config = compact([256, 128], [4, 2]);
    config.qps = vec![22, 40];
    let frames = source(&config, 7);
    let together = contents(pack(&config, &frames).path());
    let [spooled, apart] = [(); 2].map(|()| tempfile::tempdir().unwrap());
    let packer = Packer::new(config.clone(), spooled.path()).unwrap();
    for (number, own) in (0..).zip(frames.chunks(4)) {
        let mut period = packer.period(number);
        own.iter().for_each(|frame| period.push(frame).unwrap());
        assert_eq!(
            period.is_full(),
            period.push(&Frame::new(2, 2)).unwrap_err().to_string().contains("has all")
        );
        period.run(|_| {}).unwrap();
    }
    packer.finish(7).unwrap();
    assert!(contents(spooled.path()) == together);

    let packer = Packer::new(config, apart.path()).unwrap();
    for job in [1, 0].into_iter().flat_map(|period| packer.jobs(period, 7)) {
        assert!(matches!(packer.finish(7), Err(PackageError::Read { .. })));
        packer.run(&job, &frames[job.first_frame as usize..]).unwrap();
    }
    packer.finish(7).unwrap();
    assert!(contents(apart.path()) == together);
}

use fastrand::Rng;
use venc_common::geometry::Rect;
use venc_common::motion::Mv;
use venc_common::picture::Component;

use super::align::{Aligner, Sought, whole};
use super::*;
use crate::config::{Effort, Preset};
use crate::plan::gop::{Gop, Hierarchy};

const WIDTH: usize = 264;
const HEIGHT: usize = 136;
const WHOLE: Rect = Rect::new(0, 0, WIDTH, HEIGHT);

fn tools() -> Tools {
    Tools::new(Cpu::detect(), 10)
}

fn draw(mut sample: impl FnMut(usize, usize) -> f32) -> Frame {
    let mut frame = Frame::new(WIDTH, HEIGHT);
    for component in Component::ALL {
        let shift = component.subsampling();
        let places = Rect::new(0, 0, WIDTH, HEIGHT).scaled_down(shift).points();
        places
            .zip(frame.samples_mut(component))
            .for_each(|((x, y), to)| *to = sample(x << shift, y << shift).round() as u16);
    }
    frame
}

/// Waves of many lengths and directions, seen from a place.
fn waves(x: usize, y: usize, from: (f32, f32)) -> f32 {
    let (x, y) = (x as f32 + from.0, y as f32 + from.1);
    let wave = |k: f32| (0.02 * 1.45f32.powf(k) * (x * (2.4 * k).cos() + y * (2.4 * k).sin()) + k).sin();
    512.0 + (0..10).map(|k| 80.0 / (1.0 + 0.3 * k as f32) * wave(k as f32)).sum::<f32>()
}

fn pyramid(frame: &Frame) -> Pyramid {
    Pyramid::new(frame.plane(Component::Y))
}

fn first_gop(frames: u64) -> Gop {
    Hierarchy::new(1000, false, 1).next(frames, true, |_| false, |_| false).unwrap()
}

fn filtered(own: &Frame, others: &[Frame]) -> Frame {
    filtered_in(&[WHOLE], own, others)
}

fn filtered_in(areas: &[Rect], own: &Frame, others: &[Frame]) -> Frame {
    let fields: Vec<_> =
        others.iter().map(|other| pyramid(own).motion_to(&pyramid(other), 1, WHOLE, &tools())).collect();
    let neighbours =
        others.iter().zip(fields).map(|(frame, motion)| Neighbour { frame, motion, distance: 1 });
    let filter = Mctf::new(&first_gop(1).plans[0], 32.0, &Effort::new(Preset::Fast), &tools());
    filter.rows(own, &neighbours.collect::<Vec<_>>(), areas, 0..HEIGHT)
}

#[test]
fn motion_is_found_to_a_sixteenth_of_a_sample() {
    let tools = tools();
    let other = draw(|x, y| waves(x, y, (0.0, 0.0)));
    for expected in [Mv::new(5, -3), Mv::new(-40, 24), Mv::new(611, -329)] {
        let own = draw(|x, y| waves(x, y, (expected.x as f32 / 16.0, expected.y as f32 / 16.0)));
        let guess = pyramid(&own).motion_to(&pyramid(&other), 8, WHOLE, &tools).at(3, 2);
        let found =
            Aligner::new(&tools, 2).find(&Sought::new(&own, 104, 72, &tools), &whole(&other), &[guess]).mv;
        assert!(
            found.x.abs_diff(expected.x) <= 1 && found.y.abs_diff(expected.y) <= 1,
            "{found:?}, not {expected:?}"
        );
    }
}

#[test]
fn a_pyramid_of_bands_is_that_of_the_whole_frame() {
    let frame = draw(|x, y| waves(x, y, (0.0, 0.0)));
    let bands = [0, 1].map(|index| band(index, HEIGHT)).map(|rows| Rect {
        y: rows.start,
        height: rows.len(),
        ..WHOLE
    });
    let stacked = Pyramid::stacked(&bands.map(|band| Pyramid::new(frame.plane(Component::Y).sub(band))));
    assert!(stacked.finest().rows().eq(pyramid(&frame).finest().rows()));
    let moved = pyramid(&draw(|x, y| waves(x, y, (-24.0, 0.0))));
    assert_eq!(stacked.motion_to(&moved, 2, bands[0], &tools()).at(3, 2), Mv::new(24 * 16, 0));
}

#[test]
fn the_filter_takes_noise_out_of_a_pan() {
    let mut rng = Rng::with_seed(1);
    let mut noisy =
        |time: f32| draw(|x, y| waves(x, y, (1.3 * time, -0.6 * time)) + 30.0 * (rng.f32() - 0.5));
    let (own, clean) = (noisy(0.0), draw(|x, y| waves(x, y, (0.0, 0.0))));
    let result = filtered(&own, &[-2.0, -1.0, 1.0, 2.0].map(noisy));
    for component in Component::ALL {
        let [before, after] = [&own, &result]
            .map(|frame| tools().distortion.sse(frame.plane(component), clean.plane(component)));
        assert!(2 * after < before, "{component:?}: {after} of {before} is left");
    }
}

#[test]
fn the_filter_takes_nothing_from_the_other_eye() {
    for stereo in [crate::config::Stereo::TopBottom, crate::config::Stereo::LeftRight] {
        let eyes: Vec<_> = stereo.views([WIDTH, HEIGHT]).collect();
        let first_eye = |areas: &[Rect], flicker: f32| {
            let mut rng = Rng::with_seed(1);
            let mut noisy = |time: u8| {
                draw(|x, y| {
                    12.0 * rng.f32()
                        + waves(x, y, (0.0, 0.0))
                        + if eyes[0].contains(x, y) { 0.0 } else { flicker * f32::from(time) }
                })
            };
            let result = filtered_in(areas, &noisy(0), &[1, 2].map(&mut noisy));
            Vec::from_iter(eyes[0].points().map(|(x, y)| result.plane(Component::Y).at(x, y)))
        };
        assert!(first_eye(&eyes, 0.0) == first_eye(&eyes, 9.0), "{stereo:?}");
        let whole = [Rect::new(0, 0, WIDTH, HEIGHT)];
        assert!(first_eye(&whole, 0.0) != first_eye(&whole, 9.0), "{stereo:?}");
    }
    let narrow = [Rect::new(0, 0, 6, HEIGHT), Rect::new(6, 0, WIDTH - 6, HEIGHT)];
    let still = draw(|x, y| waves(x, y, (0.0, 0.0)));
    assert!(filtered_in(&narrow, &still, std::slice::from_ref(&still)) == still);
}

#[test]
fn the_filter_leaves_text_that_stays_or_changes() {
    let page = |changed_rows: usize| {
        draw(|x, y| {
            let seed = (x / 2 + WIDTH * (y / 2)) as u64 + if y < changed_rows { 1 << 20 } else { 0 };
            if Rng::with_seed(seed.wrapping_mul(0x9e37_79b9_7f4a_7c15)).u8(..4) == 0 { 64.0 } else { 940.0 }
        })
    };
    assert!(filtered(&page(0), &[page(0), page(0)]) == page(0));
    assert!(filtered(&page(0), &[page(64), page(64)]) == page(0));
}

#[test]
fn a_still_area_is_inherited_by_every_picture_and_a_chaotic_one_by_few() {
    let (mut rng, gop) = (Rng::with_seed(1), first_gop(9));
    let frames =
        [(); 9].map(|()| draw(|x, y| if x < 128 { waves(x, y, (0.0, 0.0)) } else { 1000.0 * rng.f32() }));
    let pyramids = frames.each_ref().map(pyramid);
    let studied = |index: u64| Studied { frame: &frames[index as usize], pyramid: &pyramids[index as usize] };
    let pictures = gop.plans.iter().map(|plan| {
        let references: Vec<_> = gop.nearest(plan).into_iter().map(|index| (index, studied(index))).collect();
        TplStats::new(plan.index, studied(plan.index), &references, WHOLE, 22.0, None, &tools())
    });
    let (pictures, mut results) = (Vec::from_iter(pictures), Vec::new());
    for (plan, picture) in gop.plans.iter().zip(&pictures).rev() {
        results.push(picture.propagate(plan, None, results.iter(), 6));
    }
    let weights = ctu_weights(&gop, &Vec::from_iter(&pictures), &Vec::from_iter(results.iter().rev()), 6);
    let (key, leaf) = (&weights[0], &weights[8]);
    assert!(key[0] > 6.0 && key[0] < 9.01 && key[3] < 1.5, "{key:?}");
    assert!(leaf.iter().all(|&weight| (weight - 1.0).abs() < 1e-3), "{leaf:?}");
}

//! Scores a frame against its source: PSNR, SSIM, WS-PSNR and viewport PSNR.

use std::borrow::Cow;
use std::f64::consts::PI;

use venc_common::geometry::Rect;
use venc_common::picture::{Component, Frame};

use super::ssim;
use crate::analysis::ViewRenderer;
use crate::config::{Stereo, VideoFormat, Viewport};
use crate::pipeline::convert::DepthConverter;

/// Samples are compared at this depth.
const DEPTH: u32 = 10;
/// The highest 8-bit value at that depth.
const PEAK_OF_8_BITS: f64 = 1020.0;
/// Stands for the infinite PSNR of an exact plane.
const EXACT_PSNR: f64 = 100.0;
/// The least mean squared error that counts on the common scale.
const COMMON_LEAST_ERROR: f64 = 0.1;

/// The 6:1:1 mean of the PSNR of Y, Cb and Cr.
pub fn psnr_yuv([y, u, v]: [f64; 3]) -> f64 {
    (6.0 * y + u + v) / 8.0
}

/// The SSIM of a whole frame: that of Y, Cb and Cr, weighted by area.
pub fn ssim_yuv([y, u, v]: [f64; 3]) -> f64 {
    (4.0 * y + u + v) / 6.0
}

/// Scores frames of one bit depth against frames of another. Every score is for Y, Cb and Cr.
///
/// The methods panic if the two frames differ in size.
#[derive(Clone, Copy, Debug)]
pub struct Meter {
    /// Left shifts that bring the reference and the distorted frame to `DEPTH`.
    shifts: [u32; 2],
    peak: f64,
    highest_psnr: f64,
    full_range: bool,
    stereo: Stereo,
}

impl Meter {
    /// The peak is the highest value of the deeper frames, and an exact plane counts as 100 dB.
    ///
    /// # Panics
    /// If a depth is not 8 to 10 bits.
    pub fn new(reference_depth: u32, distorted_depth: u32) -> Self {
        let depths = [reference_depth, distorted_depth];
        assert!(depths.iter().all(|depth| (8..=DEPTH).contains(depth)), "depths are 8 to 10 bits");
        let shifts = depths.map(|depth| DEPTH - depth);
        let peak = (1 << DEPTH) - (1 << shifts[0].min(shifts[1]));
        Self {
            shifts,
            peak: f64::from(peak),
            highest_psnr: EXACT_PSNR,
            full_range: false,
            stereo: Stereo::Mono,
        }
    }

    /// For video whose samples span the full range. If the depths differ, the shallower frames are then scaled
    /// to the deeper ones, not shifted: 255 is the same white as 1023.
    pub fn in_full_range(self) -> Self {
        let peak = (1 << DEPTH) - (1 << self.shifts[0].min(self.shifts[1]));
        Self { full_range: true, peak: f64::from(peak), ..self }
    }

    /// For frames that hold two views. Each is then a sphere of its own, and no window of SSIM spans both.
    /// Every PSNR is that of the errors of both eyes together.
    pub fn with_stereo(self, stereo: Stereo) -> Self {
        Self { stereo, ..self }
    }

    /// The scale for comparing encoders. The peak is 1020 in 10 bits whatever depth was coded, and
    /// PSNR stops at 70.2 dB, so that one exact frame cannot outweigh the others in a mean.
    /// Full range keeps its own peak, which is white at any depth.
    #[doc(hidden)]
    pub fn on_common_scale(self) -> Self {
        let highest_psnr = decibels(PEAK_OF_8_BITS, COMMON_LEAST_ERROR);
        Self { peak: if self.full_range { self.peak } else { PEAK_OF_8_BITS }, highest_psnr, ..self }
    }

    /// Peak signal-to-noise ratio in dB.
    pub fn psnr(&self, reference: &Frame, distorted: &Frame) -> [f64; 3] {
        self.weighted_psnr([reference, distorted], |_| 1.0)
    }

    /// WS-PSNR in dB: each row of an equirectangular picture counts by its area on the sphere.
    pub fn ws_psnr(&self, reference: &Frame, distorted: &Frame) -> [f64; 3] {
        self.weighted_psnr([reference, distorted], |down| (down * PI).sin())
    }

    /// Structural similarity, up to 1, over 8×8 windows that lie 4 samples apart. It is NaN for a
    /// plane smaller than one window.
    pub fn ssim(&self, reference: &Frame, distorted: &Frame) -> [f64; 3] {
        let (frames, shifts) = self.levelled([reference, distorted]);
        Component::ALL.map(|component| {
            let scores = self.stereo.views(even_size(reference)).map(|view| {
                let view = view.scaled_down(component.subsampling());
                let view = view.intersection(whole_plane(reference, component));
                ssim::of_planes(
                    frames.each_ref().map(|frame| frame.plane(component).sub(view)),
                    shifts,
                    self.peak,
                )
            });
            scores.sum::<f64>() / self.stereo.eyes().iter().product::<usize>() as f64
        })
    }

    /// `weight` takes a row's centre, from 0 at the top of its view to 1 at the bottom.
    fn weighted_psnr(&self, frames: [&Frame; 2], weight: impl Fn(f64) -> f64) -> [f64; 3] {
        self.mean_squared_errors(frames, weight).map(|error| self.psnr_of(error))
    }

    fn psnr_of(&self, mean_squared_error: f64) -> f64 {
        decibels(self.peak, mean_squared_error).min(self.highest_psnr)
    }

    fn mean_squared_errors(&self, frames: [&Frame; 2], weight: impl Fn(f64) -> f64) -> [f64; 3] {
        let (frames, shifts) = self.levelled(frames);
        Component::ALL.map(|component| {
            let [reference, distorted] = frames.each_ref().map(|frame| frame.plane(component));
            let view_height = reference.height() as f64 / self.stereo.eyes()[1] as f64;
            let (mut error, mut area) = (0.0, 0.0);
            for y in 0..reference.height() {
                let pairs = reference.row(y).iter().zip(distorted.row(y));
                let squares =
                    pairs.map(|(&a, &b)| u64::from((a << shifts[0]).abs_diff(b << shifts[1])).pow(2));
                let weight = weight(((y as f64 + 0.5) / view_height).fract());
                error += weight * squares.sum::<u64>() as f64;
                area += weight * reference.width() as f64;
            }
            error / area
        })
    }

    /// The frames, and the left shifts that bring them to one scale at `DEPTH`.
    fn levelled<'a>(&self, frames: [&'a Frame; 2]) -> ([Cow<'a, Frame>; 2], [u32; 2]) {
        assert_same_size(frames);
        if !self.full_range || self.shifts[0] == self.shifts[1] {
            return (frames.map(Cow::Borrowed), self.shifts);
        }
        let least = self.shifts[0].min(self.shifts[1]);
        (
            [0, 1].map(|index| deepened(frames[index], DEPTH - self.shifts[index], DEPTH - least, true)),
            [least; 2],
        )
    }
}

fn even_size(frame: &Frame) -> [usize; 2] {
    [frame.width(), frame.height()].map(|side| side.next_multiple_of(2))
}

fn whole_plane(frame: &Frame, component: Component) -> Rect {
    Rect::new(0, 0, frame.plane(component).width(), frame.plane(component).height())
}

fn decibels(peak: f64, mean_squared_error: f64) -> f64 {
    10.0 * (peak * peak / mean_squared_error).log10()
}

fn assert_same_size([a, b]: [&Frame; 2]) {
    assert_eq!((a.width(), a.height()), (b.width(), b.height()), "frames to compare have one size");
}

/// Scores what a viewer sees of equirectangular frames, at the view's natural size.
#[derive(Clone, Debug)]
pub struct ViewMeter {
    meter: Meter,
    /// Of one eye.
    panorama: VideoFormat,
    /// Kept for as long as the head stays still.
    renderer: Option<(Viewport, ViewRenderer)>,
}

impl ViewMeter {
    /// For frames of this size and chroma siting. If the meter is for stereo, both eyes look the same way.
    pub fn new(meter: Meter, panorama: &VideoFormat) -> Self {
        let mut panorama = VideoFormat { bit_depth: DEPTH, ..*panorama };
        if meter.stereo != Stereo::Mono {
            let view = meter.stereo.view_at([panorama.width, panorama.height], 0, 0);
            (panorama.width, panorama.height) = (view.width, view.height);
        }
        Self { meter, panorama, renderer: None }
    }

    /// The PSNR in dB of Y, Cb and Cr in the view.
    ///
    /// # Panics
    /// If a frame does not have the panorama's size.
    pub fn psnr(&mut self, viewport: Viewport, reference: &Frame, distorted: &Frame) -> [f64; 3] {
        self.renderer.take_if(|(last, _)| *last != viewport);
        let (_, renderer) = self.renderer.get_or_insert_with(|| {
            let size = viewport.natural_size([self.panorama.width, self.panorama.height]);
            (viewport, ViewRenderer::new(viewport, &self.panorama, size))
        });
        // Views of unlike depths would differ by their rounding alone.
        let (frames, shifts) = self.meter.levelled([reference, distorted]);
        let frames = [0, 1].map(|index| deepened(&frames[index], DEPTH - shifts[index], DEPTH, false));
        let (stereo, VideoFormat { width, height, .. }) = (self.meter.stereo, self.panorama);
        let flat = Meter { shifts: [0, 0], stereo: Stereo::Mono, ..self.meter };
        let errors = stereo.views(even_size(reference)).map(|view| {
            let [reference, distorted] = frames.each_ref().map(|frame| match stereo {
                Stereo::Mono => renderer.render(frame),
                _ => renderer.render(&cropped(frame, Rect { width, height, ..view })),
            });
            flat.mean_squared_errors([&reference, &distorted], |_| 1.0)
        });
        let errors: Vec<_> = errors.collect();
        let mean = |plane: usize| errors.iter().map(|eye| eye[plane]).sum::<f64>() / errors.len() as f64;
        std::array::from_fn(|plane| flat.psnr_of(mean(plane)))
    }
}

fn deepened(frame: &Frame, from: u32, to: u32, full_range: bool) -> Cow<'_, Frame> {
    let mut frame = Cow::Borrowed(frame);
    if from != to {
        let depth = DepthConverter::new(from, to, full_range);
        for component in Component::ALL {
            depth.convert(component, frame.to_mut().samples_mut(component));
        }
    }
    frame
}

fn cropped(frame: &Frame, rect: Rect) -> Frame {
    let mut part = Frame::new(rect.width, rect.height);
    for component in Component::ALL {
        let rect = rect.scaled_down(component.subsampling());
        part.plane_mut(component).copy_from(frame.plane(component).sub(rect));
    }
    part
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::Ratio;

    const WIDTH: usize = 192;
    const HEIGHT: usize = 96;

    fn drawn(luma: impl Fn(usize, usize) -> u16) -> Frame {
        let mut frame = Frame::new(WIDTH, HEIGHT);
        for (index, sample) in frame.samples_mut(Component::Y).iter_mut().enumerate() {
            *sample = luma(index % WIDTH, index / WIDTH);
        }
        frame
    }

    fn view_meter(meter: Meter) -> ViewMeter {
        ViewMeter::new(meter, &VideoFormat::new(WIDTH, HEIGHT, 8, Ratio::new(1, 1)))
    }

    #[track_caller]
    fn assert_near(actual: f64, expected: f64) {
        assert!((actual - expected).abs() < 0.001, "{actual} is not {expected}");
    }

    #[test]
    fn the_peak_follows_the_deeper_frame_except_on_the_common_scale() {
        let flat = |value| drawn(|_, _| value);
        assert_near(Meter::new(8, 8).psnr(&flat(9), &flat(10))[0], 48.1308);
        assert_near(Meter::new(8, 10).psnr(&flat(9), &flat(40))[0], 48.1563);
        assert_near(Meter::new(10, 8).on_common_scale().psnr(&flat(36), &flat(10))[0], 48.1308);
        assert_near(Meter::new(10, 8).on_common_scale().psnr(&flat(40), &flat(10))[0], 70.1720);
    }

    #[test]
    fn the_same_picture_at_another_depth_is_exact() {
        let shallow = drawn(|x, y| (x * y % 256) as u16);
        for meter in [Meter::new(8, 10), Meter::new(8, 10).in_full_range()] {
            let deep = deepened(&shallow, 8, 10, meter.full_range);
            assert_eq!(meter.psnr(&shallow, &deep), [100.0; 3]);
            assert_eq!(meter.ssim(&shallow, &deep), [1.0; 3]);
            assert_eq!(view_meter(meter).psnr("20,30".parse().unwrap(), &shallow, &deep), [100.0; 3]);
        }
        assert_eq!(Meter::new(10, 8).in_full_range().psnr(&drawn(|_, _| 1023), &drawn(|_, _| 255))[0], 100.0);
    }

    #[test]
    fn ws_psnr_weighs_an_error_by_its_share_of_the_sphere() {
        // Above 30° north lie a third of the rows, and a quarter of the sphere.
        let (black, capped) = (drawn(|_, _| 0), drawn(|_, y| u16::from(y < HEIGHT / 3)));
        assert_near(Meter::new(8, 8).psnr(&black, &capped)[0], decibels(255.0, 1.0 / 3.0));
        assert_near(Meter::new(8, 8).ws_psnr(&black, &capped)[0], decibels(255.0, 1.0 / 4.0));
    }

    #[test]
    fn a_view_sees_only_the_errors_in_it() {
        let (grey, damaged) = (drawn(|_, _| 99), drawn(|x, _| 99 + u16::from(x >= WIDTH / 2)));
        let mut meter = view_meter(Meter::new(8, 8));
        assert_near(meter.psnr("90,0".parse().unwrap(), &grey, &damaged)[0], 48.1308);
        assert_eq!(meter.psnr("-90,0".parse().unwrap(), &grey, &damaged)[0], 100.0);
    }

    #[test]
    fn two_equal_eyes_score_as_one() {
        let source = |x: usize, y: usize| (x * y % 200) as u16;
        let coded = |x: usize, y: usize| source(x, y) + u16::from(y < 12) * 9 + u16::from(x > 70);
        let scores = |meter: Meter, [a, b]: [Frame; 2]| {
            let mut view =
                ViewMeter::new(meter, &VideoFormat::new(a.width(), a.height(), 8, Ratio::new(1, 1)));
            [meter.ws_psnr(&a, &b), meter.ssim(&a, &b), view.psnr("170,50".parse().unwrap(), &a, &b)]
        };
        for stereo in [Stereo::TopBottom, Stereo::LeftRight] {
            let eye = stereo.view_at([WIDTH, HEIGHT], 0, 0);
            let twice =
                |paint: &dyn Fn(usize, usize) -> u16| drawn(|x, y| paint(x % eye.width, y % eye.height));
            let both = [twice(&source), twice(&coded)];
            let one = scores(Meter::new(8, 8), both.each_ref().map(|frame| cropped(frame, eye)));
            for (two, one) in scores(Meter::new(8, 8).with_stereo(stereo), both).into_iter().zip(one) {
                assert_near(two[0], one[0]);
            }
        }
    }
}

//! Draws what a viewer sees of an equirectangular picture.

use venc_common::picture::{Component, Frame, Region, Sample};

use crate::config::{VideoFormat, Viewport};

/// Log2 of the positions between two samples.
const PHASE_BITS: u32 = 6;
const PHASES: i32 = 1 << PHASE_BITS;
/// Log2 of the sum of a position's taps.
const TAP_BITS: u32 = 9;

/// Catmull-Rom taps on the samples at -1, 0, 1 and 2.
fn taps(phase: i32) -> [i32; 4] {
    let t = f64::from(phase) / f64::from(PHASES);
    let weights = [-t * (1.0 - t) * (1.0 - t), t * (1.0 + t * (4.0 - 3.0 * t)), t * t * (t - 1.0)];
    let [a, c, d] = weights.map(|weight| (weight * f64::from(1 << (TAP_BITS - 1))).round() as i32);
    [a, (1 << TAP_BITS) - a - c - d, c, d]
}

/// Renders one view from any number of frames; the geometry is worked out once.
#[derive(Clone, Debug)]
pub struct ViewRenderer {
    panorama: VideoFormat,
    size: [usize; 2],
    /// For each luma and each chroma sample of the view, its place in the panorama's plane in phases.
    maps: [Vec<[i32; 2]>; 2],
    taps: [[i32; 4]; PHASES as usize],
}

impl ViewRenderer {
    /// For a view of `size` luma samples, such as [`Viewport::natural_size`]. Interpolation is
    /// bicubic, so a much smaller view aliases.
    pub fn new(viewport: Viewport, panorama: &VideoFormat, size: [usize; 2]) -> Self {
        let camera = viewport.camera();
        let map = |step: usize| {
            let is_centred = panorama.chroma_siting.is_centred();
            let [left, top] = is_centred.map(|is_centred| if is_centred { step as f64 / 2.0 } else { 0.5 });
            let phases = |luma: f64| (luma / step as f64 * f64::from(PHASES)).round() as i32;
            let place = |x: usize, y: usize| {
                let [x, y] =
                    camera.project((x as f64 + left) / size[0] as f64, (y as f64 + top) / size[1] as f64);
                [phases(x * panorama.width as f64 - left), phases(y * panorama.height as f64 - top)]
            };
            (0..size[1])
                .step_by(step)
                .flat_map(|y| (0..size[0]).step_by(step).map(move |x| place(x, y)))
                .collect()
        };
        Self {
            panorama: *panorama,
            size,
            maps: [map(1), map(2)],
            taps: std::array::from_fn(|i| taps(i as i32)),
        }
    }

    /// The view of `panorama`.
    ///
    /// # Panics
    /// If the frame does not have the size given to [`new`](Self::new).
    pub fn render(&self, panorama: &Frame) -> Frame {
        assert_eq!((panorama.width(), panorama.height()), (self.panorama.width, self.panorama.height));
        let peak = (1 << self.panorama.bit_depth) - 1;
        let mut view = Frame::new(self.size[0], self.size[1]);
        for component in Component::ALL {
            let (plane, map) = (panorama.plane(component), &self.maps[component.subsampling() as usize]);
            for (sample, &place) in view.samples_mut(component).iter_mut().zip(map) {
                *sample = self.interpolate(plane, place).clamp(0, peak) as Sample;
            }
        }
        view
    }

    #[inline]
    fn interpolate(&self, plane: Region<'_>, place: [i32; 2]) -> i64 {
        let [left, top] = place.map(|phases| (phases >> PHASE_BITS) - 1);
        let [across, down] = place.map(|phases| self.taps[(phases & (PHASES - 1)) as usize]);
        let is_inside = |start: i32, size: usize| start >= 0 && start as usize + 4 <= size;
        let is_plain = is_inside(left, plane.width()) && is_inside(top, plane.height());
        let rows = (top..).zip(down).map(|(y, weight)| {
            let samples: [Sample; 4] = match is_plain {
                true => std::array::from_fn(|i| plane.row(y as usize)[left as usize + i]),
                false => std::array::from_fn(|i| on_sphere(plane, left + i as i32, y)),
            };
            let row: i32 = samples.iter().zip(across).map(|(&sample, tap)| i32::from(sample) * tap).sum();
            i64::from(row) * i64::from(weight)
        });
        (rows.sum::<i64>() + (1 << (2 * TAP_BITS - 1))) >> (2 * TAP_BITS)
    }
}

/// Columns wrap around, and rows past a pole come down its far side.
fn on_sphere(plane: Region<'_>, x: i32, y: i32) -> Sample {
    let (width, height) = (plane.width() as i32, plane.height() as i32);
    let (x, y) = match y {
        ..0 => (x + width / 2, -1 - y),
        _ if y >= height => (x + width / 2, 2 * height - 1 - y),
        _ => (x, y),
    };
    plane.at(x.rem_euclid(width) as usize, y.clamp(0, height - 1) as usize)
}

#[cfg(test)]
mod tests {
    use std::f64::consts::{PI, TAU};

    use super::*;
    use crate::config::Ratio;

    /// A panorama whose luma is the rightward part of each direction, Cb the upward and Cr the forward.
    fn directions(width: usize, height: usize) -> Frame {
        let mut frame = Frame::new(width, height);
        for component in Component::ALL {
            let step = f64::from(1 << component.subsampling());
            for (y, row) in frame.plane_mut(component).rows_mut().enumerate() {
                for (x, sample) in row.iter_mut().enumerate() {
                    let longitude = ((x as f64 * step + 0.5) / width as f64 - 0.5) * TAU;
                    let latitude = (0.5 - (y as f64 + 0.5) * step / height as f64) * PI;
                    let parts =
                        [longitude.sin() * latitude.cos(), latitude.sin(), longitude.cos() * latitude.cos()];
                    *sample = (512.0 + 500.0 * parts[component.index()]).round() as Sample;
                }
            }
        }
        frame
    }

    #[test]
    fn every_sample_shows_its_direction_even_at_the_seam_and_the_poles() {
        let panorama = directions(128, 64);
        let format = VideoFormat::new(128, 64, 10, Ratio::new(1, 1));
        // Each view's right, up and forward axes.
        let views = [
            ("0,0", [[1, 0, 0], [0, 1, 0], [0, 0, 1]]),
            ("90,0", [[0, 0, -1], [0, 1, 0], [1, 0, 0]]),
            ("180,0", [[-1, 0, 0], [0, 1, 0], [0, 0, -1]]),
            ("0,90", [[1, 0, 0], [0, 0, -1], [0, 1, 0]]),
            ("90,-90", [[0, 0, -1], [1, 0, 0], [0, -1, 0]]),
        ];
        for (text, axes) in views {
            let view = ViewRenderer::new(text.parse().unwrap(), &format, [80, 80]).render(&panorama);
            for component in Component::ALL {
                let (step, plane) = (f64::from(1 << component.subsampling()), view.plane(component));
                for (index, &sample) in view.samples(component).iter().enumerate() {
                    let (x, y) = ((index % plane.width()) as f64, (index / plane.width()) as f64);
                    let ray = [(x * step + 0.5) / 40.0 - 1.0, 1.0 - (y + 0.5) * step / 40.0, 1.0];
                    let length = ray.iter().map(|part| part * part).sum::<f64>().sqrt();
                    let part: f64 = (0..3).map(|i| ray[i] * f64::from(axes[i][component.index()])).sum();
                    let error = f64::from(sample) - (512.0 + 500.0 * part / length);
                    assert!(error.abs() < 2.0, "{text} {component:?} at {x},{y}: {error}");
                }
            }
        }
    }
}

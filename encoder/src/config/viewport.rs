//! Where a view falls on an equirectangular picture.
//!
//! The trigonometry is `libm`'s, which gives the same bits on every processor: a stream's layout
//! depends on it.

use std::f64::consts::{PI, TAU};
use std::fmt;
use std::str::FromStr;

use venc_common::geometry::Rect;

/// Rays across and down a view when its coverage is measured.
const RAYS: usize = 128;
const DEFAULT_FIELD: f64 = 90.0;

/// A flat window onto the sphere, written `YAW,PITCH[,HFOV,VFOV]` in degrees.
///
/// Yaw 0 and pitch 0 look at the centre of the equirectangular picture. Yaw grows to the right
/// and pitch upwards.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Viewport {
    yaw: f64,
    pitch: f64,
    hfov: f64,
    vfov: f64,
}

impl Viewport {
    pub(crate) const AHEAD: Self = Self { yaw: 0.0, pitch: 0.0, hfov: DEFAULT_FIELD, vfov: DEFAULT_FIELD };

    /// A view of 90° by 90°. Any yaw is taken round the circle; pitch is -90 to 90.
    pub fn new(yaw: f64, pitch: f64) -> Result<Self, &'static str> {
        if !yaw.is_finite() {
            return Err("the yaw is not a number of degrees: use -180 to 180");
        }
        if !(-90.0..=90.0).contains(&pitch) {
            return Err("the pitch is past a pole: use -90 to 90");
        }
        let yaw = if yaw.abs() > 180.0 { (yaw + 180.0).rem_euclid(360.0) - 180.0 } else { yaw };
        Ok(Self::AHEAD.turned_to(yaw, pitch))
    }

    /// The same field in another direction, which must be in range.
    pub(crate) fn turned_to(self, yaw: f64, pitch: f64) -> Self {
        Self { yaw, pitch, ..self }
    }

    /// The same direction with another field of view, 1° to 179° each way.
    pub fn with_field(self, hfov: f64, vfov: f64) -> Result<Self, &'static str> {
        if [hfov, vfov].iter().all(|field| (1.0..=179.0).contains(field)) {
            Ok(Self { hfov, vfov, ..self })
        } else {
            Err("a flat view cannot have that field: use 1 to 179 degrees each way")
        }
    }

    /// Degrees to the right of the picture's centre, -180 to 180.
    pub fn yaw(&self) -> f64 {
        self.yaw
    }

    /// Degrees above the horizon.
    pub fn pitch(&self) -> f64 {
        self.pitch
    }

    /// The horizontal field of view in degrees.
    pub fn hfov(&self) -> f64 {
        self.hfov
    }

    /// The vertical field of view in degrees.
    pub fn vfov(&self) -> f64 {
        self.vfov
    }

    /// The even width and height at which the view's centre is as detailed as the equator of a
    /// panorama of that size, up to 8192 each way.
    pub fn natural_size(&self, [width, height]: [usize; 2]) -> [usize; 2] {
        let camera = self.camera();
        let samples = [camera.half_width * width as f64 / TAU, camera.half_height * height as f64 / PI];
        samples.map(|half| 2 * (half.round() as usize).clamp(1, 4096))
    }

    /// The share of the view's area, 0 to 1, that each rectangle of a panorama of that size shows.
    /// A rectangle may wrap around the right edge. Slivers under 1/256 of the view's side count as 0.
    #[doc(hidden)]
    pub fn coverage(&self, [width, height]: [usize; 2], rects: &[Rect]) -> Vec<f64> {
        let camera = self.camera();
        let centre = |index: usize| (index as f64 + 0.5) / RAYS as f64;
        let sample = |share: f64, size: usize| ((share * size as f64) as usize).min(size.saturating_sub(1));
        let hits: Vec<_> = (0..RAYS * RAYS)
            .map(|ray| camera.project(centre(ray % RAYS), centre(ray / RAYS)))
            .map(|[x, y]| (sample(x, width), sample(y, height)))
            .collect();
        let share = |rect: &Rect| {
            let inside = hits.iter().filter(|&&(x, y)| rect.contains(x, y) || rect.contains(x + width, y));
            inside.count() as f64 / hits.len() as f64
        };
        rects.iter().map(share).collect()
    }

    pub(crate) fn camera(&self) -> Camera {
        let (sin_pitch, cos_pitch) = libm::sincos(self.pitch.to_radians());
        let half = |field: f64| libm::tan(field.to_radians() / 2.0);
        Camera {
            half_width: half(self.hfov),
            half_height: half(self.vfov),
            turn: self.yaw / 360.0,
            sin_pitch,
            cos_pitch,
        }
    }
}

/// A view's window at distance 1 from the eye.
pub(crate) struct Camera {
    half_width: f64,
    half_height: f64,
    /// The yaw in whole turns.
    turn: f64,
    sin_pitch: f64,
    cos_pitch: f64,
}

impl Camera {
    /// From a point of the view to that of the panorama; both run from 0 to 1 from the top left.
    pub fn project(&self, x: f64, y: f64) -> [f64; 2] {
        let (right, up) = ((2.0 * x - 1.0) * self.half_width, (1.0 - 2.0 * y) * self.half_height);
        let (up, ahead) = (up * self.cos_pitch + self.sin_pitch, self.cos_pitch - up * self.sin_pitch);
        let longitude = libm::atan2(right, ahead) / TAU + self.turn;
        let latitude = libm::atan2(up, (right * right + ahead * ahead).sqrt()) / PI;
        [(longitude + 0.5).rem_euclid(1.0), 0.5 - latitude]
    }
}

impl fmt::Display for Viewport {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{},{},{},{}", self.yaw, self.pitch, self.hfov, self.vfov)
    }
}

impl FromStr for Viewport {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let degrees = |word: &str| word.trim().trim_end_matches('°').replace('−', "-").parse().ok();
        match text.split(',').map(degrees).collect::<Option<Vec<f64>>>().as_deref() {
            Some(&[yaw, pitch]) => Self::new(yaw, pitch),
            Some(&[yaw, pitch, hfov, vfov]) => Self::new(yaw, pitch)?.with_field(hfov, vfov),
            _ => Err("write YAW,PITCH or YAW,PITCH,HFOV,VFOV in degrees, such as -30,10"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The percentage of a view in each of 4x2 tiles.
    fn shares(view: &str) -> Vec<u32> {
        let tiles: Vec<_> = (0..8).map(|i| Rect::new(i % 4 * 100, i / 4 * 100, 100, 100)).collect();
        let coverage = view.parse::<Viewport>().unwrap().coverage([400, 200], &tiles);
        coverage.iter().map(|share| (share * 100.0).round() as u32).collect()
    }

    #[test]
    fn coverage_follows_the_view_over_the_seam_and_the_poles() {
        assert_eq!(shares("0,0"), [0, 25, 25, 0, 0, 25, 25, 0]);
        assert_eq!(shares("45,0"), [0, 0, 50, 0, 0, 0, 50, 0]);
        for behind in ["180,0", "-180,0", "540,0"] {
            assert_eq!(shares(behind), [25, 0, 0, 25, 25, 0, 0, 25]);
        }
        assert_eq!(shares("0,90"), [25, 25, 25, 25, 0, 0, 0, 0]);
        assert_eq!(shares("-90,-90"), [0, 0, 0, 0, 25, 25, 25, 25]);
        assert_eq!(shares("-135,40,20,20"), [100, 0, 0, 0, 0, 0, 0, 0]);
    }

    #[test]
    fn a_rectangle_may_wrap() {
        let behind = Viewport::new(180.0, 0.0).unwrap();
        assert_eq!(behind.coverage([400, 200], &[Rect::new(300, 0, 200, 200)]), [1.0]);
    }

    #[test]
    fn text_round_trips_and_nonsense_is_refused() {
        let view: Viewport = " −30°, 10.5 ,100,80".parse().unwrap();
        assert_eq!(view.to_string(), "-30,10.5,100,80");
        for text in ["", "0", "0,0,90", "a,b", "nan,0", "inf,0", "0,nan", "0,91", "0,0,180,90", "0,0,90,0"] {
            assert!(text.parse::<Viewport>().is_err(), "{text}");
        }
    }
}

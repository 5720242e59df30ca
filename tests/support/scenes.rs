//! Seeded synthetic clips.

use venc_encoder::{Component, Frame, Sample, VideoFormat};

/// What a clip shows.
#[derive(Clone, Copy, Debug)]
pub enum Scene {
    /// A texture under a camera that moves this many quarter samples a frame, right and down.
    Pan(i64, i64),
    /// Textured squares that cross a still texture, each its own way.
    Objects,
    /// New random samples in every frame.
    Noise,
    /// One colour.
    Flat,
    /// Drifting blocks of only the lowest and the highest value.
    Extremes,
    /// Lines of dark letters on a light ground, which scroll this many rows a frame.
    Page(i64),
}

impl Scene {
    /// Draws the frames. The same seed gives the same samples.
    pub fn draw(self, format: &VideoFormat, frames: usize, seed: u64) -> Vec<Frame> {
        let draw_frame = |time| {
            let mut frame = Frame::new(format.width, format.height);
            for component in Component::ALL {
                let shift = component.subsampling();
                let width = format.width >> shift;
                for (position, sample) in frame.samples_mut(component).iter_mut().enumerate() {
                    let [x, y] = [position % width, position / width].map(|value| (value << shift) as i64);
                    let point = Point { x: 4 * x, y: 4 * y, seed: hash(seed, 0, component.index() as i64) };
                    *sample = (self.level(point, time, format, seed) >> (10 - format.bit_depth)) as Sample;
                }
            }
            frame
        };
        (0..frames as i64).map(draw_frame).collect()
    }

    /// A 10-bit sample.
    fn level(self, point: Point, time: i64, format: &VideoFormat, seed: u64) -> i64 {
        match self {
            Self::Pan(right, down) => point.moved(right * time, down * time).texture(),
            Self::Objects => {
                let on_square = (0..4).find_map(|square| {
                    let random = |which, bound| (hash(seed, square, which) % bound) as i64;
                    let travelled = |axis| random(axis, 1 << 16) + (random(axis + 2, 49) - 24) * time;
                    let x = (point.x - travelled(0)).rem_euclid(4 * format.width as i64);
                    let y = (point.y - travelled(1)).rem_euclid(4 * format.height as i64);
                    (x.max(y) < 40 + random(4, 100)).then_some(Point {
                        x,
                        y,
                        seed: hash(point.seed, square, 0),
                    })
                });
                on_square.unwrap_or(point).texture()
            }
            Self::Noise => random_level(hash(point.seed, time, 0), point.x, point.y),
            Self::Flat => random_level(point.seed, 0, 0),
            Self::Page(rows) => {
                let (x, y) = (point.x / 4, point.y / 4 + rows * time);
                let letter = hash(seed, x / 7, y.div_euclid(11)) % 40;
                let (column, row) = (x % 7, y.rem_euclid(11));
                if column < 5 && row < 8 && random_level(letter, column, row) < 400 { 130 } else { 900 }
            }
            Self::Extremes => {
                let Point { x, y, seed } = point.moved(4 * time, 0);
                let log2_block = 2 + random_level(seed, x >> 7, y >> 7) % 6;
                1023 * (random_level(seed, x >> log2_block, y >> log2_block) & 1)
            }
        }
    }
}

/// A position in quarter luma samples, on the plane that `seed` picks.
#[derive(Clone, Copy)]
struct Point {
    x: i64,
    y: i64,
    seed: u64,
}

impl Point {
    fn moved(self, right: i64, down: i64) -> Self {
        Self { x: self.x + right, y: self.y + down, ..self }
    }

    /// Coarse shapes for a motion search to follow, and detail that makes finding them pay.
    fn texture(self) -> i64 {
        (2 * self.smooth_noise(7) + self.smooth_noise(5) + self.smooth_noise(4)) / 4
    }

    fn smooth_noise(self, log2_cell: u64) -> i64 {
        let cell = 1 << log2_cell;
        let mix = |a: i64, b: i64, position: i64| a + (b - a) * position.rem_euclid(cell) / cell;
        let corner = |right, down| {
            random_level(self.seed ^ log2_cell, (self.x >> log2_cell) + right, (self.y >> log2_cell) + down)
        };
        mix(mix(corner(0, 0), corner(1, 0), self.x), mix(corner(0, 1), corner(1, 1), self.x), self.y)
    }
}

fn random_level(seed: u64, x: i64, y: i64) -> i64 {
    (hash(seed, x, y) >> 54) as i64
}

fn hash(seed: u64, x: i64, y: i64) -> u64 {
    [x as u64, y as u64, 1].into_iter().fold(seed, |state, value| {
        let mixed = state.wrapping_add(value).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        (mixed ^ mixed >> 29).wrapping_add(0x632b_e59b_d9b4_e019)
    })
}

//! Intra sample prediction: planar (8.4.5.2.11), DC (8.4.5.2.12), angular (8.4.5.2.13) and MIP (8.4.5.2.2).

#[cfg(target_arch = "x86_64")]
mod avx2;
mod edges;
mod matrix;
mod mode;
mod scalar;

use super::Depth;
use crate::coding::{IntraMode, Neighbours};
use crate::cpu::Cpu;
use crate::geometry::Rect;
use crate::picture::{Region, RegionMut, Sample};
use edges::{CORNER, Edges};
use mode::{Direction, Shape};

const MAX_SIZE: usize = 64;

/// The `Option<u32>` arguments are PDPC's scale, where it applies.
#[derive(Clone, Copy)]
struct Kernels {
    planar: fn(&Edges, Option<u32>, &mut RegionMut),
    flat: fn(&Edges, Sample, Option<u32>, &mut RegionMut),
    angular: fn(&Edges, &Direction, Depth, &mut RegionMut),
}

impl Kernels {
    fn new(cpu: Cpu) -> Self {
        #[cfg(target_arch = "x86_64")]
        if let Some(kernels) = avx2::kernels(cpu) {
            return kernels;
        }
        let _ = cpu;
        Self { planar: scalar::planar, flat: scalar::flat, angular: scalar::angular }
    }
}

/// Predicts one block in any number of modes from edges that are gathered once.
pub struct IntraPredictor {
    kernels: Kernels,
    matrix: matrix::Kernel,
    depth: Depth,
    shape: Shape,
    plain: Edges,
    smoothed: Edges,
}

impl IntraPredictor {
    /// A predictor for samples of 8 to 10 bits.
    pub fn new(cpu: Cpu, bit_depth: u32) -> Self {
        Self {
            kernels: Kernels::new(cpu),
            matrix: matrix::kernel(cpu),
            depth: Depth::new(bit_depth),
            shape: Shape { width: 4, height: 4, luma: true, line: 0 },
            plain: Edges::EMPTY,
            smoothed: Edges::EMPTY,
        }
    }

    /// Gathers the edges of `block`, which lies within `recon`, reading only available samples.
    ///
    /// Sides are powers of two up to 64, at least 4 wide and 2 high. `line` is the reference line:
    /// 0, or for luma also 1 or 2.
    pub fn load(&mut self, recon: Region, block: Rect, neighbours: Neighbours, luma: bool, line: usize) {
        let Rect { width, height, .. } = block;
        assert!(width.is_power_of_two() && (4..=MAX_SIZE).contains(&width));
        assert!(height.is_power_of_two() && (2..=MAX_SIZE).contains(&height) && width <= 16 * height);
        assert!(line <= 2);
        self.shape = Shape { width, height, luma, line };
        self.plain.gather(recon, block, neighbours, line, self.depth.grey());
        if self.shape.has_smoothed_edges() {
            self.smoothed.smooth(&self.plain, width, height);
        }
    }

    /// Predicts the loaded block. The standard has no planar mode on lines 1 and 2.
    pub fn predict(&mut self, mode: IntraMode, mut dst: RegionMut) {
        let shape = self.shape;
        assert!(dst.width() == shape.width && dst.height() == shape.height);
        match mode {
            IntraMode::PLANAR => {
                debug_assert_eq!(shape.line, 0);
                let edges = if shape.has_smoothed_edges() { &self.smoothed } else { &self.plain };
                (self.kernels.planar)(edges, shape.pdpc_scale(), &mut dst);
            }
            IntraMode::DC => (self.kernels.flat)(&self.plain, self.mean(), shape.pdpc_scale(), &mut dst),
            _ => {
                let direction = Direction::new(mode, shape);
                let edges = if direction.smoothed { &mut self.smoothed } else { &mut self.plain };
                if direction.slope < 0 {
                    edges.project_side(&direction, direction.orient(shape.width, shape.height).1);
                }
                (self.kernels.angular)(edges, &direction, self.depth, &mut dst);
            }
        }
    }

    /// 8.4.5.2.12 Specification of INTRA_DC intra prediction mode.
    ///
    /// The DC value is the mean of the longer edge, or of both edges of a square.
    fn mean(&self) -> Sample {
        let Shape { width, height, line, .. } = self.shape;
        let above = if width >= height { width } else { 0 };
        let left = if height >= width { height } else { 0 };
        // 64 samples of 10 bits fit in 16.
        let sum = |edge: &[Sample], count| {
            u32::from(edge[CORNER + 1 + line..][..count].iter().fold(0, |sum: u16, &s| sum.wrapping_add(s)))
        };
        let count = (above + left) as u32;
        ((sum(&self.plain.above, above) + sum(&self.plain.left, left) + count / 2) >> count.ilog2()) as Sample
    }
}

/// 8.4.5.2.15 Position-dependent intra prediction sample filtering process.
///
/// Gives PDPC's weight, out of 64, at a distance from the edge.
#[inline]
const fn pdpc_weight(distance: usize, scale: u32) -> i32 {
    let halvings = (2 * distance) >> scale;
    if halvings < 6 { 32 >> halvings } else { 0 }
}

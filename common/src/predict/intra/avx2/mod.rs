//! AVX2 intra kernels.

#![allow(unsafe_code, reason = "SIMD kernels load and store through pointers")]

mod sloped;
mod surface;

use super::edges::Edges;
use super::mode::Direction;
use super::{Kernels, MAX_SIZE, pdpc_weight};
use crate::cpu::Cpu;
use crate::picture::RegionMut;
use crate::predict::Depth;
use crate::predict::lanes::strip_width;

/// PDPC's weights by scale and distance.
static WEIGHTS: [[u16; MAX_SIZE]; 3] = {
    let mut table = [[0; MAX_SIZE]; 3];
    let mut i = 0;
    while i < 3 * MAX_SIZE {
        table[i % 3][i / 3] = pdpc_weight(i / 3, i as u32 % 3) as u16;
        i += 1;
    }
    table
};

pub fn kernels(cpu: Cpu) -> Option<Kernels> {
    // SAFETY: the processor has AVX2.
    cpu.uses_avx2().then(|| unsafe { table() })
}

#[target_feature(enable = "avx2")]
fn table() -> Kernels {
    Kernels {
        planar: |edges, pdpc_scale, dst| match strip(dst) {
            4 => surface::planar::<4>(edges, pdpc_scale, dst),
            8 => surface::planar::<8>(edges, pdpc_scale, dst),
            _ => surface::planar::<16>(edges, pdpc_scale, dst),
        },
        flat: |edges, value, pdpc_scale, dst| match strip(dst) {
            4 => surface::flat::<4>(edges, value, pdpc_scale, dst),
            8 => surface::flat::<8>(edges, value, pdpc_scale, dst),
            _ => surface::flat::<16>(edges, value, pdpc_scale, dst),
        },
        angular: |edges, direction, depth, dst| match strip(dst) {
            4 => angular::<4>(edges, direction, depth, dst),
            8 => angular::<8>(edges, direction, depth, dst),
            _ => angular::<16>(edges, direction, depth, dst),
        },
    }
}

#[inline]
fn strip(dst: &RegionMut) -> usize {
    strip_width(dst.width(), dst.height())
}

/// The block's size, once it is known to be tiled by strips of `W` and covered by the edges.
#[inline]
fn checked_size<const W: usize>(dst: &RegionMut) -> (usize, usize) {
    let (width, height) = (dst.width(), dst.height());
    assert!(strip(dst) == W && width <= if W < 16 { W } else { MAX_SIZE } && height <= MAX_SIZE);
    (width, height)
}

#[inline]
#[target_feature(enable = "avx2")]
fn angular<const W: usize>(edges: &Edges, direction: &Direction, depth: Depth, dst: &mut RegionMut) {
    match (direction.slope, direction.transposed) {
        (0, _) => surface::straight::<W>(edges, direction, depth, dst),
        (_, false) => sloped::from_above::<W>(edges, direction, depth, dst),
        (_, true) => sloped::from_left::<W>(edges, direction, depth, dst),
    }
}

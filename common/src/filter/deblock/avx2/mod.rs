//! AVX2 deblocking kernels.
//!
//! The two sides of an edge fill the halves of a vector, so each formula is worked out once for
//! both. A filter is kept off the lines that did not choose it by giving them a tc of zero.

#![allow(unsafe_code, reason = "SIMD kernels load and store through pointers")]

mod filters;
mod strip;

use std::arch::x86_64::*;

use self::filters::{Limits, Long};
use self::strip::{Run, Strip};
use super::kernels::{chroma_reach, luma_reach};
use super::{DeblockKernels, Direction, Edge, scalar};
use crate::cpu::Cpu;
use crate::picture::RegionMut;

/// The AVX2 kernels, if `cpu` allows them.
pub(super) fn kernels(cpu: Cpu) -> Option<DeblockKernels> {
    // SAFETY: the processor has AVX2.
    cpu.uses_avx2().then(|| unsafe { table() })
}

#[target_feature(enable = "avx2")]
fn table() -> DeblockKernels {
    DeblockKernels { luma, chroma }
}

#[target_feature(enable = "avx2")]
fn luma(plane: &mut RegionMut, edge: Edge, bit_depth: u32) {
    match (edge.direction, edge.max_p.max(edge.max_q) > 3) {
        (Direction::Vertical, false) => luma_run::<true, false>(plane, &edge, bit_depth),
        (Direction::Vertical, true) => luma_run::<true, true>(plane, &edge, bit_depth),
        (Direction::Horizontal, false) => luma_run::<false, false>(plane, &edge, bit_depth),
        (Direction::Horizontal, true) => luma_run::<false, true>(plane, &edge, bit_depth),
    }
}

#[inline(never)]
#[target_feature(enable = "avx2")]
fn luma_run<const VERTICAL: bool, const LONG: bool>(plane: &mut RegionMut, edge: &Edge, bit_depth: u32) {
    let reach = if LONG { [luma_reach(edge.max_p), luma_reach(edge.max_q)] } else { [4; 2] };
    let mut run = Run::<VERTICAL>::new(plane, edge, reach);
    let limits = Limits::new(edge.thresholds, bit_depth);
    // SAFETY: the run is alive, and reaches 4 samples or more each way.
    unsafe {
        while let Some(strip) = run.take() {
            luma_strip::<VERTICAL, LONG, 8>(strip, edge, &limits);
        }
        if let Some(strip) = run.take() {
            luma_strip::<VERTICAL, LONG, 4>(strip, edge, &limits);
        }
    }
}

#[inline]
#[target_feature(enable = "avx2")]
fn any(mask: __m256i) -> bool {
    _mm256_movemask_epi8(mask) != 0
}

/// # Safety
/// The strip's run must be alive, and reach 4 samples or more each way.
#[inline]
#[target_feature(enable = "avx2")]
unsafe fn luma_strip<const VERTICAL: bool, const LONG: bool, const LINES: usize>(
    strip: Strip<VERTICAL, LINES>,
    edge: &Edge,
    limits: &Limits,
) {
    // SAFETY: the caller vouches for the strip.
    let mut near = unsafe { strip.load::<4>() };
    let original = near;
    let (mut weak, second_samples) = limits.suits_weak(original);
    let mut changed = any(weak);
    if LONG {
        // SAFETY: as above.
        let mut far = unsafe { strip.load::<8>() };
        let filter = Long::new(edge.max_p, edge.max_q);
        let long = filter.suits(near, far, limits);
        if any(long) {
            filter.apply(&mut near, &mut far, limits.tc(long));
            // SAFETY: as above.
            unsafe { strip.store::<8>(far) };
            (weak, changed) = (_mm256_andnot_si256(long, weak), true);
        }
    }
    if !changed {
        return;
    }
    let shorter = edge.max_p.min(edge.max_q);
    if shorter > 2 && any(weak) {
        let strong = _mm256_and_si256(limits.suits_strong::<4>(original), weak);
        if any(strong) {
            filters::strong_luma(&mut near, limits.tc(strong));
            weak = _mm256_andnot_si256(strong, weak);
        }
    }
    if any(weak) {
        let second_samples = if shorter > 1 { second_samples } else { _mm256_setzero_si256() };
        limits.weak_luma(&mut near, weak, second_samples);
    }
    // SAFETY: as above.
    unsafe { strip.store::<4>(near) };
}

#[target_feature(enable = "avx2")]
fn chroma(plane: &mut RegionMut, edge: Edge, bit_depth: u32) {
    match (edge.direction, edge.max_p, edge.max_q) {
        (Direction::Vertical, 1, 1) => chroma_run::<true, 2>(plane, &edge, bit_depth),
        (Direction::Vertical, 3, 3) => chroma_run::<true, 4>(plane, &edge, bit_depth),
        (Direction::Horizontal, 1, 1) => chroma_run::<false, 2>(plane, &edge, bit_depth),
        (Direction::Horizontal, 1 | 3, 3) => chroma_run::<false, 4>(plane, &edge, bit_depth),
        _ => scalar::KERNELS.chroma(plane, edge, bit_depth),
    }
}

#[inline(never)]
#[target_feature(enable = "avx2")]
fn chroma_run<const VERTICAL: bool, const SPAN: usize>(plane: &mut RegionMut, edge: &Edge, bit_depth: u32) {
    let reach_p = if VERTICAL || SPAN == 2 { SPAN } else { chroma_reach(edge.max_p) };
    let mut run = Run::<VERTICAL>::new(plane, edge, [reach_p, SPAN]);
    let limits = Limits::new(edge.thresholds, bit_depth);
    // SAFETY: the run is alive, and across a vertical edge it reaches `SPAN` samples each way.
    unsafe {
        while let Some(strip) = run.take() {
            chroma_strip::<VERTICAL, SPAN, 8>(strip, &limits);
        }
        if let Some(strip) = run.take() {
            chroma_strip::<VERTICAL, SPAN, 4>(strip, &limits);
        }
        if let Some(strip) = run.take() {
            chroma_strip::<VERTICAL, SPAN, 2>(strip, &limits);
        }
    }
}

/// # Safety
/// The strip's run must be alive, and across a vertical edge reach `SPAN` samples each way.
#[inline]
#[target_feature(enable = "avx2")]
unsafe fn chroma_strip<const VERTICAL: bool, const SPAN: usize, const LINES: usize>(
    strip: Strip<VERTICAL, LINES>,
    limits: &Limits,
) {
    // SAFETY: the caller vouches for the strip.
    let mut near = unsafe { strip.load::<SPAN>() };
    let mut weak = _mm256_set1_epi16(-1);
    if SPAN == 4 {
        let strong = limits.suits_strong::<2>(near);
        filters::strong_chroma(&mut near, limits.tc(strong));
        weak = _mm256_andnot_si256(strong, weak);
    }
    limits.weak_chroma(&mut near, weak);
    // SAFETY: as above.
    unsafe { strip.store::<SPAN>(near) };
}

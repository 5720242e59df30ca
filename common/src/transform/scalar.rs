//! Portable transform kernels.

use super::matrix::matrix;
use super::{
    Basis, INVERSE_FIRST_SHIFT, MAX_FREQUENCIES, Shape, Step, TransformKernels, inverse_second_shift,
};
use crate::picture::{Region, RegionMut, Sample};

pub(super) const KERNELS: TransformKernels = TransformKernels {
    subtract,
    forward: [forwards::<4>(), forwards::<8>(), forwards::<16>(), forwards::<32>(), forwards::<64>()],
    inverse: [inverses::<4>(), inverses::<8>(), inverses::<16>(), inverses::<32>(), inverses::<64>()],
    add,
    dequantise,
    lfnst: super::lfnst::Kernels::SCALAR,
};

const fn forwards<const W: usize>() -> [super::Forward; 5] {
    [forward::<W, 4>, forward::<W, 8>, forward::<W, 16>, forward::<W, 32>, forward::<W, 64>]
}

const fn inverses<const W: usize>() -> [super::Inverse; 5] {
    [inverse::<W, 4>, inverse::<W, 8>, inverse::<W, 16>, inverse::<W, 32>, inverse::<W, 64>]
}

/// Shifts down with rounding, and saturates.
#[inline]
pub(super) fn narrow(value: i32, shift: u32) -> i16 {
    ((value + (1 << shift >> 1)) >> shift).clamp(i16::MIN.into(), i16::MAX.into()) as i16
}

pub(super) fn subtract(source: Region, prediction: Region, residual: &mut [i16]) {
    let width = source.width();
    for (y, (source, prediction)) in source.rows().zip(prediction.rows()).enumerate() {
        for ((out, &s), &p) in residual[y * width..][..width].iter_mut().zip(source).zip(prediction) {
            *out = s.wrapping_sub(p) as i16;
        }
    }
}

pub(super) fn add(prediction: Region, residual: &[i16], bit_depth: u32, mut dst: RegionMut) {
    let (width, max) = (prediction.width(), (1 << bit_depth) - 1);
    for (y, (out, prediction)) in dst.rows_mut().zip(prediction.rows()).enumerate() {
        for ((out, &p), &r) in out.iter_mut().zip(prediction).zip(&residual[y * width..][..width]) {
            *out = (p as i16).saturating_add(r).clamp(0, max) as Sample;
        }
    }
}

pub(super) fn dequantise(levels: &[i16], step: Step, coefficients: &mut [i16]) {
    for (out, &level) in coefficients.iter_mut().zip(levels) {
        *out = narrow(i32::from(level) * step.scale, step.shift);
    }
}

fn dot(a: &[i16], b: &[i16]) -> i32 {
    a.iter().zip(b).map(|(&a, &b)| i32::from(a) * i32::from(b)).sum()
}

/// Transforms one line, and writes its coefficients `stride` apart.
#[inline(never)]
fn analyse<const N: usize>(line: &[i16; N], basis: Basis, shift: u32, out: &mut [i16], stride: usize) {
    let functions = matrix(basis, N).as_chunks::<N>().0.iter().enumerate();
    if basis.folds(N) {
        let mut halves = [[0; N]; 2];
        for i in 0..N / 2 {
            halves[0][i] = line[i].saturating_add(line[N - 1 - i]);
            halves[1][i] = line[i].saturating_sub(line[N - 1 - i]);
        }
        functions.for_each(|(k, f)| out[k * stride] = narrow(dot(&f[..N / 2], &halves[k % 2]), shift));
    } else {
        functions.for_each(|(k, f)| out[k * stride] = narrow(dot(f, line), shift));
    }
}

fn forward<const W: usize, const H: usize>(residual: &[i16], shape: Shape, bit_depth: u32, out: &mut [i16]) {
    let (first, second) = shape.forward_shifts(bit_depth);
    let coded_width = W.min(MAX_FREQUENCIES);
    let mut columns = [[0; H]; W];
    for (y, row) in residual[..W * H].as_chunks::<W>().0.iter().enumerate() {
        analyse(row, shape.horizontal, first, &mut columns.as_flattened_mut()[y..], H);
    }
    for (x, column) in columns[..coded_width].iter().enumerate() {
        analyse(column, shape.vertical, second, &mut out[x..], coded_width);
    }
}

/// Sums the first `count` basis functions, weighted by coefficients that lie `stride` apart.
#[inline(never)]
fn synthesise<const N: usize>(
    weights: &[i16],
    stride: usize,
    count: usize,
    basis: Basis,
    shift: u32,
) -> [i16; N] {
    let mut sums = [0; N];
    for (k, function) in matrix(basis, N).as_chunks::<N>().0.iter().take(count).enumerate() {
        let weight = i32::from(weights[k * stride]);
        sums.iter_mut().zip(function).for_each(|(sum, &f)| *sum += weight * i32::from(f));
    }
    sums.map(|sum| narrow(sum, shift))
}

fn inverse<const W: usize, const H: usize>(
    coefficients: &[i16],
    shape: Shape,
    (used_columns, used_rows): (usize, usize),
    bit_depth: u32,
    residual: &mut [i16],
) {
    let coded_width = W.min(MAX_FREQUENCIES);
    let mut columns = [[0; H]; W];
    for (x, column) in columns[..used_columns.min(coded_width)].iter_mut().enumerate() {
        *column = synthesise(&coefficients[x..], coded_width, used_rows, shape.vertical, INVERSE_FIRST_SHIFT);
    }
    let shift = inverse_second_shift(bit_depth);
    for (y, row) in residual[..W * H].as_chunks_mut::<W>().0.iter_mut().enumerate() {
        *row = synthesise(&columns.as_flattened()[y..], H, used_columns, shape.horizontal, shift);
    }
}

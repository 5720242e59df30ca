use fastrand::Rng;

use super::*;
use crate::cpu::Cpu;
use crate::picture::{RegionMut, Sample};

/// Filters copies of `lines`, which lie across an edge `reach_p` samples in, in a plane that holds
/// nothing else but a margin on the right that must stay as it is.
fn filtered(cpu: Cpu, lines: &[Vec<Sample>], reach_p: usize, case: Case) -> Vec<Vec<Sample>> {
    let (length, span, vertical) = (lines.len(), lines[0].len(), case.direction == Direction::Vertical);
    let turn = |along, across| if vertical { (across, along) } else { (along, across) };
    let ((width, height), (x, y)) = (turn(length, span), turn(0, reach_p));
    let stride = width + 3;
    let index = |along, across| turn(along, across).1 * stride + turn(along, across).0;
    let mut samples = vec![7777; stride * height];
    (0..length * span).for_each(|i| samples[index(i / span, i % span)] = lines[i / span][i % span]);

    let Case { direction, lengths: (max_p, max_q), qp, bit_depth, .. } = case;
    let edge =
        Edge { x, y, length, direction, thresholds: Thresholds::new(qp, 2, 0, 0, bit_depth), max_p, max_q };
    let filter = if case.luma { DeblockKernels::luma } else { DeblockKernels::chroma };
    filter(
        &DeblockKernels::new(cpu),
        &mut RegionMut::new(&mut samples, stride, width, height),
        edge,
        bit_depth,
    );
    assert!(samples.chunks(stride).all(|row| row[width..] == [7777; 3]));
    (0..length).map(|along| (0..span).map(|across| samples[index(along, across)]).collect()).collect()
}

#[derive(Clone, Copy, Debug)]
struct Case {
    luma: bool,
    direction: Direction,
    lengths: (u8, u8),
    qp: i32,
    bit_depth: u32,
}

const DIRECTIONS: [Direction; 2] = [Direction::Vertical, Direction::Horizontal];

#[test]
fn thresholds_follow_the_table() {
    assert_eq!(Thresholds::new(37, 2, 0, 0, 10), Thresholds { beta: 144, tc: 21 });
    assert_eq!(Thresholds::new(37, 1, 1, -1, 8), Thresholds { beta: 40, tc: 4 });
    assert_eq!(Thresholds::new(63, 2, 12, 12, 10), Thresholds { beta: 352, tc: 395 });
    assert_eq!(Thresholds::new(-12, 1, 0, 0, 10), Thresholds { beta: 0, tc: 0 });
}

crate::test_each_cpu!(a_step_between_flat_blocks_becomes_each_filters_ramp);
fn a_step_between_flat_blocks_becomes_each_filters_ramp(cpu: Cpu) {
    let ramps: [(bool, (u8, u8), [Sample; 16]); 8] = [
        (true, (1, 1), [0, 0, 0, 0, 0, 0, 0, 24, 40, 64, 64, 64, 64, 64, 64, 64]),
        (true, (2, 2), [0, 0, 0, 0, 0, 0, 12, 24, 40, 52, 64, 64, 64, 64, 64, 64]),
        (true, (3, 3), [0, 0, 0, 0, 0, 8, 16, 24, 40, 48, 56, 64, 64, 64, 64, 64]),
        (true, (3, 5), [0, 0, 0, 0, 0, 6, 16, 27, 35, 42, 48, 55, 61, 64, 64, 64]),
        (true, (7, 7), [0, 3, 7, 12, 16, 21, 25, 30, 35, 39, 44, 48, 53, 57, 62, 64]),
        (false, (1, 1), [0, 0, 0, 0, 0, 0, 0, 24, 40, 64, 64, 64, 64, 64, 64, 64]),
        (false, (1, 3), [0, 0, 0, 0, 0, 0, 0, 24, 40, 48, 56, 64, 64, 64, 64, 64]),
        (false, (3, 3), [0, 0, 0, 0, 0, 8, 16, 24, 40, 48, 56, 64, 64, 64, 64, 64]),
    ];
    let step = vec![[[0; 8], [64; 8]].concat(); 4];
    for ((luma, lengths, ramp), direction) in ramps.into_iter().flat_map(|r| DIRECTIONS.map(|d| (r, d))) {
        let case = Case { luma, direction, lengths, qp: 45, bit_depth: 10 };
        assert_eq!(filtered(cpu, &step, 8, case), [ramp; 4], "{case:?}");
    }
}

crate::test_each_simd!(simd_equals_scalar_and_stays_within_reach);
fn simd_equals_scalar_and_stays_within_reach(cpu: Cpu) {
    let mut rng = Rng::with_seed(1);
    for _ in 0..20000 {
        let (luma, direction, bit_depth) =
            (rng.u8(..3) > 0, DIRECTIONS[rng.usize(..2)], 8 + 2 * rng.u32(..2));
        let mut length = || [1, 2, 3, 5, 7][rng.usize(..5)];
        let lengths = if luma { (length(), length()) } else { [(1, 1), (1, 3), (3, 3)][rng.usize(..3)] };
        let case = Case { luma, direction, lengths, qp: rng.i32(14..=63), bit_depth };
        let reach = if luma { kernels::luma_reach } else { kernels::chroma_reach };
        let (reach_p, reach_q, max) = (reach(lengths.0), reach(lengths.1), (1 << bit_depth) - 1);

        // Segments of differing roughness sit side by side, so that one vector needs several filters.
        let mut lines = Vec::new();
        for _ in 0..rng.usize(1..8) {
            let base = [0, max, rng.i32(0..max)][rng.usize(..3)];
            let (step, slope) = (rng.i32(-max..max) >> rng.u32(..8), rng.i32(-8..8) >> rng.u32(..3));
            let noise = 1 << rng.u32(..11) >> rng.u32(..8);
            for _ in 0..if luma { 4 } else { 2 } {
                let sample =
                    |i| base + step * i32::from(i >= reach_p) + slope * i as i32 + rng.i32(0..=noise);
                lines.push((0..reach_p + reach_q).map(sample).map(|s| s.clamp(0, max) as Sample).collect());
            }
        }
        let expected = filtered(Cpu::Scalar, &lines, reach_p, case);
        assert_eq!(filtered(cpu, &lines, reach_p, case), expected, "{case:?}");
    }
}

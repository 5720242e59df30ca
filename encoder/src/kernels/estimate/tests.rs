use fastrand::Rng;

use super::*;

const SIDES: [usize; 4] = [8, 16, 32, 64];

venc_common::test_each_cpu!(an_error_is_booked_to_its_cell);
fn an_error_is_booked_to_its_cell(cpu: Cpu) {
    let (a, mut b) = ([9; 16 * 16], [9; 16 * 16]);
    (b[3], b[8 * 16 + 2], b[15 * 16 + 7]) = (14, 6, 13);
    let (mut cells, [a, b]) =
        (CellErrors::default(), [&a, &b].map(|samples| Region::packed(samples, 16, 16)));
    assert_eq!(EstimateKernels::new(cpu).sse_by_cell(a, b, &mut cells, (4, 2)), 50);
    assert_eq!([cells[2][4], cells[2][5], cells[3][4], cells[3][5]], [25, 0, 25, 0]);
}

venc_common::test_each_cpu!(small_coefficients_cost_their_square_and_large_ones_far_less);
fn small_coefficients_cost_their_square_and_large_ones_far_less(cpu: Cpu) {
    let estimate = |values: &[i16]| {
        let mut coefficients = [0; 64];
        coefficients[..values.len()].copy_from_slice(values);
        EstimateKernels::new(cpu).residual(&coefficients, 8, Scale::new(1.0 / 32.0))
    };
    assert_eq!(estimate(&[32, -32, 48]), ResidualEstimate { cost: 1.0 + 1.0 + 2.25, levels: 0 });
    let (one, two, apart) = (estimate(&[640]), estimate(&[640, -640]), estimate(&[640, 0, 0, 0, 640]));
    assert_eq!([one.levels, two.levels, apart.levels], [1, 2, 2]);
    assert!((8.0..20.0).contains(&one.cost), "{one:?}");
    // Levels in one coefficient group share the cost of opening it.
    assert!(two.cost < apart.cost && apart.cost == 2.0 * one.cost, "{two:?}, {apart:?}");
}

venc_common::test_each_cpu!(a_shifted_slope_has_known_gradients);
fn a_shifted_slope_has_known_gradients(cpu: Cpu) {
    for side in SIDES {
        let slope = |i: usize| (300 + 3 * (i % 80) - i / 80) as u16;
        let samples: Vec<_> = (0..80 * 66).map(slope).collect();
        // The prediction is the block one sample further left.
        let (ringed, prediction) =
            (Region::new(&samples, 80, side + 2, side + 2), Region::new(&samples[80..], 80, side, side));
        let [xx, xy, yy, x_error, y_error] =
            [36.0, -12.0, 4.0, 18.0, -6.0].map(|each| each * (side * side) as f32);
        assert_eq!(
            EstimateKernels::new(cpu).gradients(ringed, prediction),
            Gradients { xx, xy, yy, x_error, y_error }
        );
    }
}

venc_common::test_each_simd!(simd_equals_scalar);
fn simd_equals_scalar(cpu: Cpu) {
    let mut rng = Rng::with_seed(1);
    for (side, round) in SIDES.into_iter().flat_map(|side| (0..30).map(move |round| (side, round))) {
        // Noise, its extremes, or stripes whose gradients and errors are all at full swing.
        let mut draw = |i: usize| match round % 3 {
            0 => rng.u16(..1024),
            1 => 1023 * rng.u16(..2),
            _ => 1023 * ((i % 70 + i / 70) as u16 / 2 % 2),
        };
        let source: Vec<_> = (0..70 * 66).map(&mut draw).collect();
        let prediction: Vec<_> = (71..70 * 66).map(|i| 1023 - draw(i)).collect();
        let (block, prediction) =
            (Region::new(&source[71..], 70, side, side), Region::new(&prediction, 70, side, side));
        let coefficients: Vec<_> = (0..1024).map(|_| rng.i16(..) >> rng.u32(round % 12..16)).collect();
        let scale = Scale::new((rng.f32() * 14.0 - 12.0).exp2());
        let [simd, scalar] = [cpu, Cpu::Scalar].map(|cpu| {
            let (kernels, mut cells) = (EstimateKernels::new(cpu), CellErrors::default());
            (
                kernels.sse_by_cell(block, prediction, &mut cells, (0, 0)),
                cells,
                kernels.residual(&coefficients, side / 2, scale),
                kernels.gradients(Region::new(&source, 70, side + 2, side + 2), prediction),
            )
        });
        assert_eq!(simd, scalar, "side {side}, round {round}");
    }
}

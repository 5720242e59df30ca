use std::array::from_fn;

use fastrand::Rng;
use venc_common::coding::residual::next_state;

use super::*;

#[test]
fn ways_follow_the_state_machine() {
    for (state, whole) in (0..4).flat_map(|state| (1..40).map(move |whole| (state, whole))) {
        for way in [Way::ZERO, Way::EVEN, Way::ODD] {
            let (from, (level, multiple)) = (way.origin(state), way.level(state, whole));
            assert_eq!(usize::from(next_state(from as u8, level)), state);
            assert_eq!(multiple, (2 * level).saturating_sub(from as u32 / 2));
            assert!(way == Way::ZERO || multiple.abs_diff(whole) <= 2);
        }
    }
}

venc_common::test_each_simd!(simd_equals_scalar);
fn simd_equals_scalar(cpu: Cpu) {
    let mut rng = Rng::with_seed(3);
    for _ in 0..3000 {
        let rates = from_fn(|_| FlagRates {
            significance: from_fn(|_| from_fn(|_| rng.u8(..100))),
            magnitudes: from_fn(|_| from_fn(|_| rng.u8(..200))),
        });
        let largest = (STEP_LIMIT << FRACTION_BITS) as u16 >> rng.u32(..5);
        let group = Group {
            magnitudes: from_fn(|_| rng.u16(..largest)),
            count: rng.usize(1..=16),
            scale: MOST_SCALE * rng.f32(),
            outside: from_fn(|_| TemplateSum::share(rng.u32(..7))),
            last_costs: from_fn(|_| from_fn(|_| 4 * rng.i32(0..200))),
            diagonal: 4 * rng.usize(..4),
            rates: &rates,
        };
        let before = if rng.bool() { [NEVER; 4] } else { from_fn(|_| 4 * rng.i32(-100..100)) };
        let run = |kernel: TrellisKernel| {
            let (mut costs, mut ways) = (before, [[Way::ZERO; 4]; 16]);
            kernel(&group, &mut costs, &mut ways);
            (costs, ways)
        };
        assert_eq!(run(kernel(cpu)), run(scalar::advance));
    }
}

//! The QP cascade: turns the base QP into the QPs of a picture's slices and CTUs.
//!
//! Low delay has a fixed offset for each layer, like x264's `ipratio` and `pbratio`, and offsets around the intra
//! refresh band. Reordered pictures get their offsets from [CU-tree](super::cutree) instead. AQ and the layout's own
//! offsets are added to both.

use venc_common::geometry::Rect;

use super::{Guidance, PictureQps};
use crate::plan::gop::Plan;
use crate::sequence::{Order, Refresh, Sequence, Sweep};

/// What low delay adds to a base QP of 32: in an intra picture, in the refresh band, and elsewhere.
const INTRA: f32 = -3.0;
const BAND: f32 = -2.0;
const BY_LAYER: [f32; 3] = [0.0, 4.0, 5.0];
/// CTUs that intra refresh is about to replace are coded coarser, since few pictures will predict from them. This is
/// the offset right ahead of the refresh band, in anchors and in other pictures. It falls to zero for CTUs that the
/// band reaches more than `FORESIGHT` pictures later.
const DOOMED_BY_LAYER: [f32; 2] = [5.0, 1.5];
const FORESIGHT: u64 = 8;
/// The highest offset of a CTU in the real-time search. That repairs errors mostly with a residual, for which the step
/// must not be much coarser than the quality floor.
const HIGHEST_IN_REAL_TIME: f32 = 13.0;

pub fn picture_qps(sequence: &Sequence, plan: &Plan, guidance: &Guidance, base: f32) -> PictureQps {
    let settings = &sequence.settings;
    // At low QPs every picture codes its own residual and gains little from a better reference, so the cascade
    // flattens.
    let steepness = ((base - 7.0) / 25.0).clamp(0.0, 1.2);
    let layer = usize::from(plan.layer);
    let offset = match settings.order {
        _ if settings.keyint == 1 => 0.0,
        Order::LowDelay(_) if plan.is_intra() => INTRA,
        Order::LowDelay(_) => steepness * BY_LAYER[layer],
        Order::Reordered => 0.0,
    };
    let qp = |offset: f32| (base + offset).clamp(0.0, 63.0);
    let local = guidance.offsets(sequence, plan);
    let mean = local.iter().sum::<f32>() / local.len() as f32;
    let wave = plan.wave.filter(|_| !plan.is_intra());
    let coming: Vec<_> =
        wave.iter().flat_map(|wave| (1..=FORESIGHT).map(|ahead| wave.at(plan.wave_age + ahead))).collect();
    let highest = if settings.effort.realtime.is_some() { HIGHEST_IN_REAL_TIME } else { f32::INFINITY };
    let ctus = sequence.ctus().zip(local).map(|((x, y), local)| {
        let (ctu, turn) = (sequence.ctu_rect(x, y), sequence.place(x, y).refresh_turn);
        let share = newly_refreshed(plan, ctu, turn);
        let doom: f32 = coming.iter().map(|&later| refreshed_between(plan.refresh, later, ctu, turn)).sum();
        let outside_band = offset + DOOMED_BY_LAYER[layer.min(1)] * doom / FORESIGHT as f32;
        let offset = local + outside_band + share * (BAND - outside_band);
        qp(settings.layout.qp_offset(sequence.address(x, y)) + offset.min(highest))
    });
    PictureQps { base, slice: qp(mean + offset).round() as i32, ctus: ctus.collect() }
}

/// The share of a CTU, from 0 to 1, that lies in this picture's refresh band.
pub(super) fn newly_refreshed(plan: &Plan, ctu: Rect, subpicture: usize) -> f32 {
    let Some(wave) = plan.wave.filter(|_| plan.refresh.wave > 0) else { return 0.0 };
    refreshed_between(wave.at(plan.wave_age - 1), plan.refresh, ctu, subpicture)
}

/// The share of a CTU that is refreshed after the picture in state `from`, up to the one in state `to`.
fn refreshed_between(from: Refresh, to: Refresh, ctu: Rect, subpicture: usize) -> f32 {
    let clean = |refresh: Refresh| match refresh.front {
        None => 1.0,
        Some((Sweep::Columns, front)) => front.saturating_sub(ctu.x).min(ctu.width) as f32 / ctu.width as f32,
        Some((Sweep::Rows, front)) => front.saturating_sub(ctu.y).min(ctu.height) as f32 / ctu.height as f32,
        Some((Sweep::Subpictures, done)) => f32::from(subpicture < done),
    };
    ((to.wave - from.wave) as f32 + clean(to) - clean(from)).min(1.0)
}

//! Which ALF decision each picture uses, and which earlier steps it waits for because of that.
//!
//! A decision needs all of its picture, so a picture that uses its own is a barrier for the next. In low delay the
//! threads have nothing else to do meanwhile. So there only anchors decide, and the pictures between them borrow the
//! last anchor's filters. Large pictures that are cut up for many cores have a barrier only at the start. After that an
//! anchor picks among the filters of an earlier decision, and what is decided from it takes effect some pictures later.

use std::sync::Arc;

use super::lanes::LaneTable;
use crate::pipeline::picture::{AlfRole, AlfSending, DecisionCell, Picks, PictureCoder};
use crate::pipeline::scheduler::Job;
use crate::plan::gop::PictureKind;
use crate::sequence::Order;

/// Pictures with more luma samples than this decide ahead, if they have tiles or WPP. That costs about half a percent
/// in bits.
const LARGEST_WITH_BARRIER: usize = 2048 * 1088;
/// How many pictures later such a decision takes effect: about as many as are in flight on 32 cores.
const LEAD: u64 = 12;

/// A decision, and the job of the picture that makes it.
#[derive(Clone)]
struct Made {
    decision: DecisionCell,
    frame: u64,
    is_key: bool,
    by: (Job, LaneTable),
}

/// What passes from each picture to the next in coding order.
#[derive(Clone, Default)]
pub struct AlfChain {
    current: Option<Made>,
    /// A decision that has not taken effect yet.
    ahead: Option<Made>,
    /// The CTUs' filters in the last picture that chose any. `None` if a random access point has come since.
    picks: Option<(Picks, (Job, LaneTable))>,
}

/// The earlier pictures that a picture's ALF steps wait for.
#[derive(Default)]
pub struct AlfInputs {
    /// The one whose decision it uses or builds on.
    pub decider: Option<(Job, LaneTable)>,
    /// The one whose CTUs' filters it borrows.
    pub picker: Option<(Job, LaneTable)>,
}

impl AlfChain {
    /// Gives the next picture its role, and the earlier results that go with it.
    pub(super) fn link(&mut self, coder: &mut PictureCoder) -> AlfInputs {
        let (settings, plan) = (&coder.sequence.settings, &coder.plan);
        let is_low_delay = matches!(settings.order, Order::LowDelay(_));
        let is_cut_up = settings.wpp || settings.layout.grid.count() > 1;
        let decides_ahead = is_low_delay && is_cut_up && settings.picture.area() > LARGEST_WITH_BARRIER;
        match plan.kind() {
            PictureKind::Inter => {}
            PictureKind::Gdr if decides_ahead => self.picks = None,
            _ => *self = Self::default(),
        }
        let (Some(alf), Some(current)) = (&mut coder.alf, &mut self.current) else {
            return AlfInputs::default();
        };
        let mut picker = None;
        match &self.picks {
            Some((picks, by)) if is_low_delay && plan.layer > 0 => {
                (alf.role, alf.sending, alf.made) = (AlfRole::Borrows, AlfSending::Nothing, None);
                (alf.picks, picker) = (Arc::clone(picks), Some(by.clone()));
            }
            // A key frame's filters suit later pictures poorly, so the first anchor after it still decides for itself.
            _ if decides_ahead && !current.is_key => {
                let due = self.ahead.take_if(|ahead| plan.index >= ahead.frame + LEAD);
                alf.role = AlfRole::Picks;
                alf.sending = match (&self.picks, &due) {
                    (None, _) => AlfSending::All,
                    (_, Some(_)) => AlfSending::New,
                    (_, None) => AlfSending::Nothing,
                };
                alf.made.take_if(|_| self.ahead.is_some());
                due.into_iter().for_each(|due| *current = due);
            }
            // The APSs from before a random access point are lost to a decoder that starts there.
            None => return AlfInputs::default(),
            Some(_) => {}
        }
        alf.earlier = Some(Arc::clone(&current.decision));
        AlfInputs { decider: Some(current.by.clone()), picker }
    }

    /// Takes note of what the picture that was linked last will decide, now that it has a job.
    pub(super) fn record(&mut self, coder: &PictureCoder, by: (Job, LaneTable)) {
        let Some(alf) = &coder.alf else { return };
        if let Some(decision) = alf.made.clone() {
            let place = if alf.role == AlfRole::Decides { &mut self.current } else { &mut self.ahead };
            *place = Some(Made {
                decision,
                frame: coder.plan.index,
                is_key: coder.plan.kind() == PictureKind::Key,
                by: by.clone(),
            });
        }
        if alf.role != AlfRole::Borrows {
            self.picks = Some((Arc::clone(&alf.picks), by));
        }
    }
}

//! What the analysis of one CTU row of one tile carries from each CTU to the next.

use std::sync::{Mutex, OnceLock};

use venc_common::cabac::{ArithmeticEncoder, Contexts, Tape};

/// The CABAC contexts as the row's CTUs so far have left them, inside an encoder if their bits are wanted.
pub(super) enum RowCoder {
    Adapting(Contexts),
    Coding(ArithmeticEncoder),
}

impl RowCoder {
    pub(super) fn contexts(&self) -> &Contexts {
        match self {
            Self::Adapting(contexts) => contexts,
            Self::Coding(encoder) => encoder.contexts(),
        }
    }

    /// Passes a CTU's bins. Returns their bits, or 0 if the row is not coded.
    pub(super) fn play(&mut self, bins: &Tape) -> usize {
        match self {
            Self::Adapting(contexts) => {
                bins.play(contexts);
                0
            }
            Self::Coding(encoder) => {
                let before = encoder.bits();
                bins.play(encoder);
                encoder.bits() - before
            }
        }
    }
}

#[derive(Default)]
pub(super) struct RowState {
    /// There from the row's first CTU to its last.
    pub coder: Mutex<Option<Box<RowCoder>>>,
    /// The contexts that the row below starts from.
    pub passed_down: OnceLock<Box<Contexts>>,
}

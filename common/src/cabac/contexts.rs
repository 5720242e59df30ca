//! CABAC context variables: their initialisation, and the state transition after each bin.

use super::elements::{CONTEXT_COUNT, TABLES};
use super::{BinWriter, Context};

/// `initType`: which table the contexts start from. It follows the slice type.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum InitType {
    /// An I slice.
    Intra,
    /// A P slice.
    Predictive,
    /// A B slice.
    Bipredictive,
}

/// Two estimates of the chance of a 1, in 10 and 14 bits, that adapt at different rates.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Model {
    quick: u16,
    steady: u16,
    quick_shift: u8,
    steady_shift: u8,
}

impl Model {
    fn new(init_value: u8, shift_index: u8, slice_qp: i32) -> Self {
        let slope = i32::from(init_value >> 3) - 4;
        let offset = i32::from(init_value & 7) * 18 + 1;
        let state = (((slope * (slice_qp.clamp(0, 63) - 16)) >> 1) + offset).clamp(1, 127) as u16;
        let quick_shift = (shift_index >> 2) + 2;
        let steady_shift = (shift_index & 3) + 3 + quick_shift;
        Self { quick: state << 3, steady: state << 7, quick_shift, steady_shift }
    }

    /// The chance of a 1, in 15 bits.
    #[inline]
    pub(super) fn probability(self) -> u32 {
        (u32::from(self.quick) << 4) + u32::from(self.steady)
    }

    #[inline]
    pub(super) fn learn(&mut self, value: bool) {
        let ones = std::hint::select_unpredictable(value, u16::MAX, 0);
        self.quick = self.quick - (self.quick >> self.quick_shift) + ((1023 & ones) >> self.quick_shift);
        self.steady =
            self.steady - (self.steady >> self.steady_shift) + ((16383 & ones) >> self.steady_shift);
    }
}

/// The state of all contexts. As a [`BinWriter`] it adapts and writes nothing.
#[derive(Clone, Debug)]
pub struct Contexts {
    pub(super) models: [Model; CONTEXT_COUNT],
}

impl Contexts {
    /// The state at the start of a slice or tile.
    pub fn new(init_type: InitType, slice_qp: i32) -> Self {
        let mut models = [Model::default(); CONTEXT_COUNT];
        let entries = TABLES.iter().flat_map(|rows| rows[init_type as usize].iter().zip(rows[3]));
        for (model, (&init_value, &shift_index)) in models.iter_mut().zip(entries) {
            *model = Model::new(init_value, shift_index, slice_qp);
        }
        Self { models }
    }
}

impl BinWriter for Contexts {
    #[inline]
    fn bin(&mut self, context: Context, value: bool) {
        self.models[context.0].learn(value);
    }

    #[inline]
    fn bypass(&mut self, _: u32, _: u32) {}
}

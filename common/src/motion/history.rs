use crate::coding::{Around, COPY_CANDIDATES, CodingUnit, Motion, Mv};

const CAPACITY: usize = 5;

#[derive(Clone, Copy, Debug)]
struct Recent<T> {
    entries: [T; CAPACITY],
    length: usize,
}

impl<T: Copy> Recent<T> {
    #[inline]
    fn push(&mut self, newest: T, is_same: impl Fn(&T) -> bool) {
        let repeated = self.entries[..self.length].iter().position(is_same);
        match repeated.or((self.length == CAPACITY).then_some(0)) {
            Some(dropped) => self.entries.copy_within(dropped + 1..self.length, dropped),
            None => self.length += 1,
        }
        self.entries[self.length - 1] = newest;
    }
}

/// The tables of history-based motion vector prediction (HMVP): the last five distinct motions in this CTU
/// row of the tile, and the last five IBC block vectors.
#[derive(Clone, Copy, Debug)]
pub struct History {
    motions: Recent<Motion>,
    copies: Recent<Mv>,
}

impl Default for History {
    fn default() -> Self {
        Self {
            motions: Recent { entries: [Motion::NONE; CAPACITY], length: 0 },
            copies: Recent { entries: [Mv::ZERO; CAPACITY], length: 0 },
        }
    }
}

impl History {
    /// The motions, oldest first.
    #[inline]
    pub fn entries(&self) -> &[Motion] {
        &self.motions.entries[..self.motions.length]
    }

    /// 8.5.2.16 Updating process for the history-based motion vector predictor candidate list.
    ///
    /// Call it for each CU in coding order. It updates the IBC table too.
    #[inline]
    pub fn push(&mut self, unit: &CodingUnit) {
        if unit.is_inter() && !unit.has_field() {
            self.motions.push(unit.motion, |entry| entry.moves_like(&unit.motion));
        } else if let Some(vector) = unit.copy_vector().filter(|_| unit.rect().area() > 16) {
            self.copies.push(vector, |&entry| entry == vector);
        }
    }

    /// The IBC candidate list: the left and above block vectors, then those of the history (8.6.2.4), then
    /// zeros.
    pub fn copy_candidates(&self, around: &Around<'_>) -> [Mv; COPY_CANDIDATES] {
        let rect = around.rect();
        let beside = [around.left(rect.height - 1), around.above(rect.width - 1)];
        let [left, above] = beside.map(|unit| unit.filter(|_| rect.area() > 16)?.copy_vector());
        let recent = self.copies.entries[..self.copies.length].iter().rev().enumerate();
        let recent = recent.filter(|&(age, &vector)| age > 0 || ![left, above].contains(&Some(vector)));
        let spatial = left.into_iter().chain(above.filter(|_| above != left));
        let mut all = spatial.chain(recent.map(|(_, &vector)| vector));
        [(); COPY_CANDIDATES].map(|()| all.next().unwrap_or(Mv::ZERO))
    }
}

use super::Motion;

const CAPACITY: usize = 5;

/// The last five distinct motions of a CTU row in a tile (HMVP).
#[derive(Clone, Copy, Debug)]
pub struct History {
    entries: [Motion; CAPACITY],
    length: usize,
}

impl Default for History {
    fn default() -> Self {
        Self { entries: [Motion::NONE; CAPACITY], length: 0 }
    }
}

impl History {
    /// The entries, oldest first.
    #[inline]
    pub fn entries(&self) -> &[Motion] {
        &self.entries[..self.length]
    }

    /// Makes `motion` the newest entry.
    #[inline]
    pub fn push(&mut self, motion: Motion) {
        let repeated = self.entries().iter().position(|entry| entry.moves_like(&motion));
        match repeated.or((self.length == CAPACITY).then_some(0)) {
            Some(dropped) => self.entries.copy_within(dropped + 1..self.length, dropped),
            None => self.length += 1,
        }
        self.entries[self.length - 1] = motion;
    }
}

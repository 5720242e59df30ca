//! The schedule of gradual decoding refresh (GDR), x264's periodic intra refresh. A *wave* is one sweep of the refresh
//! over the picture, and its *front* is the boundary between the clean area and the dirty one.

/// The direction and unit in which a wave advances.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sweep {
    /// Luma columns, from the left.
    Columns,
    /// Luma rows, from the top.
    Rows,
    /// Whole subpictures, in the layout's order of refresh.
    Subpictures,
}

/// A picture's place in the refresh cycle.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Refresh {
    /// Waves begun since the last key frame.
    pub wave: u64,
    /// The columns, rows or subpictures refreshed so far; `None` for all of them.
    pub front: Option<(Sweep, usize)>,
}

impl Refresh {
    /// The state from a key frame until the first wave: the whole picture is clean.
    pub const KEYED: Self = Self { wave: 0, front: None };

    /// Where the clean area ends along `sweep`, if a boundary of that kind is in the picture.
    pub fn boundary(&self, sweep: Sweep) -> Option<usize> {
        self.front.filter(|&(own, _)| own == sweep).map(|(_, position)| position)
    }
}

/// The most pictures that a wave takes; in a longer period it ends early. FFmpeg keeps only the low byte of a
/// recovery count, and would show a longer wave's pictures before they are exact.
const LONGEST_WAVE: u32 = 256;

/// The schedule of a stream's refresh waves: where the front is in each picture.
#[derive(Clone, Copy, Debug)]
pub struct Wave {
    sweep: Sweep,
    period: u32,
    /// The front moves in whole steps of this many columns, rows or subpictures.
    step: usize,
    steps: u64,
    /// Fixed virtual boundaries that the front crosses, and the least distance that it must keep from them.
    stops: [Option<usize>; 2],
    spacing: usize,
    /// One wave that must finish early: its number, and the pictures that it has.
    hurried: Option<(u64, u64)>,
}

impl Wave {
    /// A wave over `extent` columns, rows or subpictures in `period` pictures.
    pub fn new(sweep: Sweep, extent: usize, period: u32) -> Self {
        // A front off the block grid forces small blocks, and a coarse one makes bands uneven.
        let length = period.min(LONGEST_WAVE) as usize;
        let step = match sweep {
            Sweep::Subpictures => 1,
            _ => 1 << (extent / length / 2).clamp(8, 64).ilog2(),
        };
        let steps = extent.div_ceil(step) as u64;
        Self { sweep, period, step, steps, stops: [None; 2], spacing: 0, hurried: None }
    }

    /// The standard keeps virtual boundaries a CTU apart. So a front that would come nearer than that to one of up to
    /// two fixed `lines` snaps onto it.
    pub fn resting_on(self, lines: &[usize], ctu_size: usize) -> Self {
        Self { stops: [0, 1].map(|index| lines.get(index).copied()), spacing: ctu_size, ..self }
    }

    /// The schedule if a new wave starts right after the picture at `age`. A wave that this cuts short has already
    /// signalled its recovery point, so the new one must be done by then.
    pub fn restarted_after(self, age: u64) -> Self {
        let Refresh { wave, front: Some(_) } = self.at(age) else { return self };
        let pictures_left = u64::from(self.recovery_count_of(wave)) - age % self.period();
        self.done_within(wave + 1, pictures_left)
    }

    /// The schedule if wave number `wave` must finish within so many `pictures`.
    pub fn done_within(self, wave: u64, pictures: u64) -> Self {
        Self { hurried: Some((wave, pictures.min(self.length(wave)))), ..self }
    }

    /// The pictures over which that wave's steps are spread.
    fn length(&self, wave: u64) -> u64 {
        match self.hurried {
            Some((number, length)) if number == wave => length,
            _ => self.period.min(LONGEST_WAVE).into(),
        }
    }

    /// The state of the picture that comes `age` pictures after a key frame.
    pub fn at(&self, age: u64) -> Refresh {
        let period = u64::from(self.period);
        let (wave, phase) = (age / period, age % period);
        let done = ((phase + 1) * self.steps).div_ceil(self.length(wave));
        let free = done as usize * self.step;
        let stop = self.stops.into_iter().flatten().find(|stop| stop.abs_diff(free) < self.spacing);
        let front = (wave > 0 && done < self.steps).then_some((self.sweep, stop.unwrap_or(free)));
        Refresh { wave, front }
    }

    pub fn sweep(&self) -> Sweep {
        self.sweep
    }

    /// Pictures from one wave to the next.
    pub fn period(&self) -> u64 {
        self.period.into()
    }

    /// Whether a wave starts with that picture.
    pub fn starts_at(&self, age: u64) -> bool {
        age > 0 && age.is_multiple_of(self.period.into())
    }

    /// Pictures from that wave's first to the first that is wholly clean.
    pub fn recovery_count_of(&self, wave: u64) -> u32 {
        ((self.steps - 1) * self.length(wave) / self.steps) as u32
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_front_advances_and_recovery_comes_when_it_arrives() {
        for (extent, period) in
            [(16, 1), (16, 7), (136, 5), (136, 40), (1920, 16), (1920, 300), (64, 100_000)]
        {
            let wave = Wave::new(Sweep::Columns, extent, period);
            let states = (period..2 * period).map(|age| wave.at(age.into()));
            let fronts: Vec<_> = states.map_while(|state| state.boundary(Sweep::Columns)).collect();
            assert!(fronts.is_sorted() && fronts.iter().all(|&x| x % 8 == 0 && x > 0 && x < extent));
            assert_eq!(fronts.len(), wave.recovery_count_of(1) as usize, "{extent} in {period}");
            assert!(wave.recovery_count_of(1) < period.min(256));
        }
    }
}

//! Whole streams side by side.

mod feed;
mod placement;

use std::collections::VecDeque;
use std::io::Read;

use self::feed::Feed;
pub use self::placement::Placement;
use super::composer::restarts;
use super::light::Light;
use super::{Cause, ComposeError, Composer, ComposerOptions, Part, Result, Rewritten};

/// A stream to merge.
#[derive(Debug)]
#[non_exhaustive]
pub struct Input<R> {
    /// Its bytes in Annex B form, from a random access point on.
    pub stream: R,
    /// The ID of the subpicture to take, or `None` for the whole picture.
    pub subpicture: Option<u32>,
}

impl<R> Input<R> {
    /// A subpicture of `stream`, or all of it.
    pub fn new(stream: R, subpicture: Option<u32>) -> Self {
        Self { stream, subpicture }
    }
}

/// A change of what a place shows. All inputs run from the first frame on, whether shown or not.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Switch {
    /// The index of the place.
    pub place: usize,
    /// The index of the input that takes it.
    pub input: usize,
    /// It does so at its first random access point that changes no frame before this one.
    pub frame: u64,
}

impl Switch {
    /// `input` takes `place` from `frame` on, or as soon after as it can.
    pub fn new(place: usize, input: usize, frame: u64) -> Self {
        Self { place, input, frame }
    }
}

/// How to merge.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct MergeOptions {
    /// The places, which the first inputs take in order. Any other input waits for a switch.
    pub placement: Placement,
    /// The changes of input.
    pub switches: Vec<Switch>,
    /// Where only some subpictures are random access points, make them CRA subpictures and signal the mix,
    /// rather than make them intra slices of an ordinary picture. The standard forbids that where another input
    /// goes on to use an earlier picture; [`MergeReport::unmixed`] counts those.
    pub mixed_nal: bool,
}

impl MergeOptions {
    /// No switches, and one NAL unit type in each picture.
    pub fn new(placement: Placement) -> Self {
        Self { placement, switches: Vec::new(), mixed_nal: false }
    }
}

/// How a merge has gone so far.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct MergeReport {
    /// The pictures merged.
    pub pictures: u64,
    /// For each switch, the first frame that shows it.
    pub switched_at: Vec<Option<u64>>,
    /// The input that ended before another did.
    pub shortest: Option<usize>,
    /// The pictures whose key subpictures became intra slices in spite of [`MergeOptions::mixed_nal`].
    pub unmixed: u64,
}

/// The pictures of a merged stream, in decoding order. It ends after its first error.
///
/// Inputs of a higher frame rate lose their top temporal layers. The stream ends with the last group of
/// pictures that all shown inputs have in full. Its key frames state the mastering display if all inputs have the
/// same, and the highest content light levels if all have some.
#[derive(Debug)]
pub struct Merger<R> {
    feeds: Vec<Feed<R>>,
    composer: Composer,
    /// For each place, the input that it shows and the number of its slots.
    places: Vec<(usize, usize)>,
    switches: Vec<Switch>,
    mixed_nal: bool,
    /// For each place, the frame that its last switch was due at.
    last_due: Vec<u64>,
    /// Of all inputs, shown or not, since it must not change within a sequence.
    light: Light,
    group: VecDeque<Rewritten>,
    report: MergeReport,
    ended: bool,
}

impl<R: Read> Merger<R> {
    /// Reads each input's first picture, and checks that they can be merged.
    pub fn new(inputs: Vec<Input<R>>, options: MergeOptions) -> Result<Self> {
        let MergeOptions { placement, switches, mixed_nal } = options;
        let count = placement.check(inputs.len(), &switches)?;
        let feeds = inputs.into_iter().enumerate().map(|(index, input)| Feed::open(index, input));
        let mut feeds = feeds.collect::<Result<Vec<_>>>()?;
        let frame_rate = feed::align_rates(&mut feeds)?;
        let corners = placement.corners(&feeds[..count])?;
        let parts: Vec<_> = feeds[..count].iter().flat_map(Feed::parts).collect();
        let places: Vec<_> = feeds[..count].iter().map(|feed| feed.parts().count()).enumerate().collect();
        let composer =
            Composer::new(&corners, &parts, ComposerOptions { mixed_nal, frame_rate, uncropped: false });
        let composer = composer.map_err(|error| blame(error, &places))?;
        let report = MergeReport { switched_at: vec![None; switches.len()], ..MergeReport::default() };
        let (last_due, group) = (vec![0; count], VecDeque::new());
        Ok(Self {
            feeds,
            composer,
            places,
            switches,
            mixed_nal,
            last_due,
            light: Light::default(),
            group,
            report,
            ended: false,
        })
    }

    /// What has happened so far.
    pub fn report(&self) -> &MergeReport {
        &self.report
    }

    /// Merges a picture of the lowest layer and those of higher layers that follow it.
    fn merge_group(&mut self) -> Result<()> {
        let switched_before = self.report.switched_at.clone();
        let mut switched = self.switch();
        loop {
            let shown = || self.places.iter().map(|&(input, _)| &self.feeds[input]);
            let is_inside_group =
                shown().any(|feed| feed.picture().is_some_and(|picture| picture.temporal_id() > 0));
            if !self.group.is_empty() && !is_inside_group {
                return Ok(());
            }
            if let Some(ended) = shown().find(|feed| feed.picture().is_none()) {
                self.report.shortest = shown().any(|feed| feed.picture().is_some()).then_some(ended.index);
                break;
            }
            match self.compose(&std::mem::take(&mut switched)) {
                Ok(picture) => self.group.push_back(picture),
                // An input's last group is cut short, and so has an order of its own.
                Err(error @ ComposeError { cause: Cause::OutOfStep { .. }, .. }) => {
                    let shortest = self.ending_input()?.filter(|_| self.report.pictures > 1);
                    self.report.shortest = Some(shortest.ok_or(error)?);
                    break;
                }
                Err(error) => return Err(error),
            }
            self.feeds.iter_mut().try_for_each(Feed::advance)?;
        }
        self.group.clear();
        self.report.switched_at = switched_before;
        self.ended = true;
        Ok(())
    }

    /// Carries out the switches that are due and possible, and returns their places.
    fn switch(&mut self) -> Vec<usize> {
        let frame = self.report.pictures;
        let mut places = Vec::new();
        for (switch, at) in self.switches.iter().zip(&mut self.report.switched_at) {
            let is_due = at.is_none() && (self.last_due[switch.place]..=frame).contains(&switch.frame);
            if is_due && self.feeds[switch.input].is_at_random_access() {
                (self.places[switch.place].0, self.last_due[switch.place]) = (switch.input, switch.frame);
                *at = Some(frame);
                places.push(switch.place);
            }
        }
        places
    }

    fn compose(&mut self, switched: &[usize]) -> Result<Rewritten> {
        let keys = || {
            let parts = self.places.iter().flat_map(|&(input, _)| self.feeds[input].parts());
            parts.map(|part| part.picture.is_random_access(part.subpicture))
        };
        let wants_mix = self.mixed_nal && keys().any(|is_key| is_key) && !keys().all(|is_key| is_key);
        if wants_mix {
            self.places.iter().try_for_each(|&(input, _)| self.feeds[input].look_ahead())?;
        }
        let mut parts = Vec::new();
        for (place, &(input, slots)) in self.places.iter().enumerate() {
            let before = parts.len();
            parts.extend(
                self.feeds[input].parts().map(|part| Part { switched: switched.contains(&place), ..part }),
            );
            if parts.len() - before != slots {
                let reason = format!(
                    "its place holds {slots} subpictures: give it the layout that the place began with"
                );
                return Err(Cause::Layout(reason).at(input));
            }
        }
        if parts.iter().all(|part| restarts(self.report.pictures, part)) {
            self.light = self.feeds.iter().map(|feed| feed.light).reduce(Light::beside).unwrap_or_default();
        }
        let is_key = parts.iter().all(|part| part.picture.is_random_access(part.subpicture));
        let messages = if is_key { self.light.messages() } else { Vec::new() };
        let picture = self.composer.compose(&parts, &messages).map_err(|error| blame(error, &self.places))?;
        self.report.unmixed += u64::from(wants_mix && self.composer.left_keys_unmarked());
        Ok(picture)
    }

    /// A shown input that has no group after the one that it is in.
    fn ending_input(&mut self) -> Result<Option<usize>> {
        let shown: Vec<_> =
            self.feeds.iter().map(|feed| self.places.iter().any(|place| place.0 == feed.index)).collect();
        for (feed, _) in self.feeds.iter_mut().zip(shown).filter(|&(_, is_shown)| is_shown) {
            feed.advance()?;
            while feed.picture().is_some_and(|picture| picture.temporal_id() > 0) {
                feed.advance()?;
            }
            if feed.picture().is_none() {
                return Ok(Some(feed.index));
            }
        }
        Ok(None)
    }
}

/// Turns the slot that an error names into the input that fills it.
fn blame(error: ComposeError, places: &[(usize, usize)]) -> ComposeError {
    let mut inputs = places.iter().flat_map(|&(input, slots)| std::iter::repeat_n(input, slots));
    ComposeError { input: error.input.and_then(|slot| inputs.nth(slot)), ..error }
}

impl<R: Read> Iterator for Merger<R> {
    type Item = Result<Rewritten>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.group.is_empty()
            && !self.ended
            && let Err(error) = self.merge_group()
        {
            self.group.clear();
            self.ended = true;
            return Some(Err(error));
        }
        let picture = self.group.pop_front()?;
        self.report.pictures += 1;
        Some(Ok(picture))
    }
}

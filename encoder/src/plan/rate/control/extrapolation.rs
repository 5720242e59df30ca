//! Extrapolates the sizes of pictures beyond the look-ahead from those of the pictures that it has analysed.

use std::collections::VecDeque;
use std::sync::Arc;

use super::curve::Curve;
use super::estimate::PictureEstimate;
use super::model::Bulk;
use crate::config::{Class, MAX_LAYER};
use crate::plan::gop::ANCHOR_SPACING;
use crate::sequence::{Order, Settings};

/// Until an inter picture has been seen, one is assumed to take this share of the key frame's bits, at a QP this much
/// higher.
const FIRST_GUESS: (f64, f64) = (0.08, 6.0);

/// The estimates of recent pictures, from which those of later ones are guessed.
#[derive(Default)]
pub struct Extrapolation {
    /// The pictures that the look-ahead has analysed and that have no QP yet, in coding order.
    pub upcoming: VecDeque<Arc<PictureEstimate>>,
    /// The last GOP's inter pictures, which stand for those of later GOPs.
    typical: Vec<Arc<PictureEstimate>>,
    key: Option<Arc<PictureEstimate>>,
    /// In low delay: the latest picture at each position between two anchors.
    cycle: [Option<Arc<PictureEstimate>>; ANCHOR_SPACING as usize],
    /// The first frame after the GOP, and how many from there on are known to exist.
    next: u64,
    pub known: u64,
    /// Whether the stream ends after the `known` frames.
    pub ends: bool,
}

impl Extrapolation {
    /// Takes the estimates of the next GOP.
    pub fn expect(&mut self, gop: Vec<PictureEstimate>, known: u64, ends: bool) {
        self.upcoming = gop.into_iter().map(Arc::new).collect();
        let (keys, others): (Vec<_>, Vec<_>) =
            self.upcoming.iter().cloned().partition(|picture| picture.class == Class::INTRA);
        self.next = self.upcoming.iter().map(|picture| picture.frame + 1).max().unwrap_or(self.next);
        // In later GOPs, an anchor will stand where this one has a key frame.
        let anchor = keys.last().filter(|key| key.frame + 1 == self.next && !others.is_empty());
        let anchor = anchor
            .map(|key| Arc::new(PictureEstimate { class: Class::ANCHOR, ..PictureEstimate::clone(key) }));
        self.key = keys.last().cloned().or(self.key.take());
        if !others.is_empty() {
            self.typical = others.into_iter().chain(anchor).collect();
        }
        (self.known, self.ends) = (known, ends);
    }

    /// The latest analysed key frame, and how many frames after `frame` the next is due. `None` if the stream is known
    /// to end first, from the look-ahead or from the frames that a first pass says are `left`.
    pub fn key_after(
        &self,
        frame: u64,
        left: Option<u64>,
        settings: &Settings,
    ) -> Option<(&PictureEstimate, u64)> {
        let key = self.key.as_deref().filter(|_| settings.keyint < u64::MAX)?;
        if key.frame > frame {
            return Some((key, key.frame - frame));
        }
        let frames = (key.frame + settings.keyint).checked_sub(frame)?;
        let is_reordered = matches!(settings.order, Order::Reordered);
        // `left` counts from the end of the GOP, since the second pass has already taken the GOP's frames out.
        let in_gop = if is_reordered { self.next - 1 - frame } else { 0 };
        let left = left.or((is_reordered && self.ends).then_some(self.known)).map(|left| left + in_gop);
        left.is_none_or(|left| frames <= left).then_some((key, frames))
    }

    /// The latest key frame, if the next GOP will start by coding another.
    pub fn key_after_gop(&self, settings: &Settings) -> Option<&PictureEstimate> {
        let (key, frames) = self.key_after(self.next.checked_sub(1)?, None, settings)?;
        (frames <= 1 << MAX_LAYER).then_some(key)
    }

    /// The summed estimates of the next `frames` frames after the GOP.
    pub fn tail(&self, frames: u64, settings: &Settings) -> Bulk {
        let (mut tail, Some(key)) = (Bulk::default(), &self.key) else { return Bulk::default() };
        let keys_before = |frame: u64| (frame - 1 - key.frame) / settings.keyint;
        let keys = keys_before(self.next + frames) - keys_before(self.next);
        tail.add(Class::INTRA, &key.alone, key.headers, keys as f64);
        let guess = [Arc::new(follower(key))];
        let typical = if self.typical.is_empty() { &guess[..] } else { &self.typical };
        for picture in typical {
            tail.add(
                picture.class,
                &picture.predicted,
                picture.headers,
                (frames - keys) as f64 / typical.len() as f64,
            );
        }
        tail
    }

    /// In low delay: returns `picture` and guesses at those after it, at least `frames` in all but no more than `most`.
    /// The list always ends midway between two anchors, so that the QP does not oscillate with the position of its
    /// first picture.
    pub fn following(
        &mut self,
        picture: Arc<PictureEstimate>,
        frames: u64,
        most: u64,
        keyint: u64,
    ) -> Vec<Arc<PictureEstimate>> {
        let key = match &self.key {
            Some(key) if picture.class != Class::INTRA => Arc::clone(key),
            _ => Arc::clone(self.key.insert(Arc::clone(&picture))),
        };
        let place = |frame: u64| ((frame - key.frame) % keyint % ANCHOR_SPACING) as usize;
        if picture.class != Class::INTRA {
            self.cycle[place(picture.frame)] = Some(Arc::clone(&picture));
        }
        let latest = self.cycle.iter().flatten().max_by_key(|other| other.frame);
        let fallback = latest.cloned().unwrap_or_else(|| Arc::new(follower(&key)));
        let now = |like: &PictureEstimate| {
            Arc::new(PictureEstimate {
                allowance: picture.allowance,
                cpb: picture.cpb,
                trim: 1.0,
                ..like.clone()
            })
        };
        let (next_key, cycle) =
            (now(&key), self.cycle.each_ref().map(|like| now(like.as_ref().unwrap_or(&fallback))));
        let end = picture.frame + frames;
        let end = (end..end + ANCHOR_SPACING).find(|&frame| place(frame) == cycle.len() / 2).unwrap_or(end);
        let followers = (picture.frame + 1..end.min(picture.frame.saturating_add(most))).map(|frame| {
            Arc::clone(if (frame - key.frame).is_multiple_of(keyint) {
                &next_key
            } else {
                &cycle[place(frame)]
            })
        });
        [Arc::clone(&picture)].into_iter().chain(followers).collect()
    }
}

fn follower(key: &PictureEstimate) -> PictureEstimate {
    let (share, coarser) = FIRST_GUESS;
    let alone = Curve::new(|base| key.alone.at(base + coarser));
    PictureEstimate {
        class: Class::ANCHOR,
        predicted: Curve::new(|base| share * key.alone.at(base)),
        offset: key.offset + coarser,
        headers: key.headers / 8.0,
        alone,
        ..key.clone()
    }
}

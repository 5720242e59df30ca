//! The VBV look-ahead: simulates the next pictures at a base QP, to see what that does to the bit rate and the buffer.

use std::sync::Arc;

use super::curve::finest;
use super::estimate::PictureEstimate;
use super::model::{Bulk, Model};
use crate::config::Class;

/// The share by which a low-delay stream may exceed its rate after any picture. It is small, as the stream may end
/// there.
const DEEPEST_DEBT: f64 = 0.02;
/// The share of later frames' bits that an earlier picture may borrow.
const RECOVERABLE: f64 = 0.4;
/// A picture is planned to take at most this share of what the VBV buffer holds.
pub const SAFE_LEVEL: f64 = 0.85;
/// How full the VBV buffer should be at the end of the window.
pub const RESERVE: f64 = 0.66;

/// The running account of the bits that the target rate has allowed, and of how many of them are unspent.
#[derive(Clone, Copy, Default)]
pub struct Ledger {
    /// Bits allowed minus bits spent; negative when the stream is over its rate.
    pub credit: f64,
    pub allowed: f64,
    pub frames: f64,
}

impl Ledger {
    pub fn enter(&mut self, allowance: f64, bits: f64) {
        *self = Self {
            credit: self.credit + allowance - bits,
            allowed: self.allowed + allowance,
            frames: self.frames + 1.0,
        };
    }
}

/// The state of the rate account, the VBV buffer and the references before a picture.
#[derive(Clone, Copy)]
pub struct Standing {
    pub ledger: Ledger,
    /// The VBV fullness in bits.
    pub level: f64,
    /// The QP of the detail that the references hold.
    pub held: f64,
}

impl Standing {
    pub fn pass(&mut self, picture: &PictureEstimate, base: f64, bits: f64) {
        self.ledger.enter(picture.allowance, bits);
        self.level = picture.cpb.map_or(self.level, |cpb| cpb.after(self.level, bits));
        self.held = picture.held_after(base, self.held, bits);
    }
}

/// The coming pictures that a base QP is chosen for, and the state of the stream before them.
pub struct RateWindow<'a> {
    pub model: &'a Model,
    pub start: Standing,
    /// The pictures that are simulated one by one, in coding order. The first is the one to decide.
    pub pictures: Vec<Arc<PictureEstimate>>,
    /// The summed estimates of the frames after those, and their number.
    pub tail: (Bulk, f64),
    pub is_low_delay: bool,
    /// If a key frame comes right after `pictures`: the previous key frame, as an estimate of it.
    pub next_key: Option<&'a PictureEstimate>,
    /// If the stream may end after any picture: the number of frames from which on it must meet its rate.
    pub due_from: Option<f64>,
}

impl RateWindow<'_> {
    /// The most bits that a picture may take, however full the buffer is. In low delay, inter pictures stay under half
    /// the buffer, which keeps their sizes even.
    pub fn even_share(&self, picture: &PictureEstimate) -> f64 {
        let is_even = self.is_low_delay && picture.class != Class::INTRA;
        let share = if is_even { 0.48 } else { 0.85 };
        picture.cpb.map_or(f64::INFINITY, |cpb| (share * cpb.size).max(1.3 * cpb.inflow))
    }

    /// The most bits that a picture may take without putting the stream too far over its rate.
    pub fn affordable(&self, picture: &PictureEstimate, ledger: &Ledger) -> f64 {
        let Some(due_from) = self.due_from else { return f64::INFINITY };
        let early = (due_from - ledger.frames - 1.0).max(0.0) * picture.allowance;
        let debt = DEEPEST_DEBT * (ledger.allowed + picture.allowance + early) + RECOVERABLE * early;
        // Savings count only in part: saving up for a picture also misses the rate, should the stream end before it.
        picture.allowance
            + (debt + ledger.credit.min(0.7 * debt)).max(-0.5 * picture.allowance)
            + (ledger.credit - 2.0 * debt).max(0.0)
    }

    /// The most that a picture is planned to take.
    pub fn ceiling(&self, picture: &PictureEstimate, ledger: &Ledger) -> f64 {
        0.9 * self.even_share(picture).min(self.affordable(picture, ledger))
    }

    /// Simulates the pictures at a base QP. Returns the state after them, and whether all fit the VBV.
    fn play(&self, base: f64) -> (Standing, bool) {
        let (mut standing, mut fits) = (self.start, true);
        for picture in &self.pictures {
            let wanted = picture.bits(self.model, base, standing.held);
            let bits = wanted.min(self.ceiling(picture, &standing.ledger));
            fits &= bits <= SAFE_LEVEL * standing.level;
            // A picture that hits its ceiling is coded coarser: about five steps of QP halve its bits.
            standing.pass(picture, base + 5.0 * libm::log2(wanted / bits), bits);
        }
        (standing, fits)
    }

    /// The most that the first picture can take and leave the buffer enough for the key frames after it.
    pub fn room_before_keys(&self, base: f64) -> f64 {
        let (mut standing, mut margin, mut first) = (self.start, f64::INFINITY, None);
        for picture in &self.pictures {
            let bits =
                picture.bits(self.model, base, standing.held).min(self.ceiling(picture, &standing.ledger));
            if first.is_some() && picture.class == Class::INTRA {
                margin = margin.min(standing.level - bits);
            }
            first.get_or_insert(bits);
            standing.pass(picture, base, bits);
            // Once the buffer is full again, the first picture's size no longer matters.
            if picture.cpb.is_some_and(|cpb| standing.level >= cpb.size) {
                break;
            }
        }
        first.unwrap_or(0.0) + margin.max(0.0) / 2.0
    }

    fn last(&self) -> &PictureEstimate {
        &self.pictures[self.pictures.len() - 1]
    }

    /// The credit that is left after the pictures.
    pub fn credit_before_tail(&self, base: f64) -> f64 {
        self.play(base).0.ledger.credit
    }

    /// The credit that is left after the tail too.
    pub fn credit(&self, base: f64) -> f64 {
        self.credit_before_tail(base) + self.tail.1 * self.last().allowance
            - self.tail.0.bits(self.model, base)
    }

    /// The bits that the rate allows up to the end of the tail.
    pub fn allowance(&self) -> f64 {
        self.pictures.iter().map(|picture| picture.allowance).sum::<f64>()
            + self.tail.1 * self.last().allowance
    }

    /// The lowest base QP, not below `from`, at which the VBV does not underflow. Unless the stream `ends` with the
    /// window, the buffer must also be refilling towards [`RESERVE`] by then.
    pub fn fitting(&self, from: f64, ends: bool) -> f64 {
        let Some(cpb) = self.last().cpb else { return from };
        let inflow = cpb.inflow * (self.pictures.len() as f64 + self.tail.1);
        let before_tail = cpb.inflow * self.pictures.len() as f64;
        let reserve = if ends { 0.0 } else { (RESERVE * cpb.size).min(self.start.level + inflow / 4.0) };
        finest(from, |base| {
            let (standing, fits) = self.play(base);
            let key = self.next_key.map_or(0.0, |key| {
                key.bits(self.model, base, standing.held).min(self.ceiling(key, &standing.ledger))
            });
            let for_key = (key / SAFE_LEVEL).min(self.start.level + before_tail / 2.0);
            let after_tail = standing.level + self.tail.1 * cpb.inflow - self.tail.0.bits(self.model, base);
            fits && standing.level >= for_key && after_tail >= reserve
        })
    }
}

//! Chooses the tiles of a segment by rate and distortion.
//!
//! A tile is worth the error that it is expected to take out of the view, priced in bytes, plus the key frame that
//! holding it may save later. It is fetched if that is more than its chunk costs. So cheap tiles get a wide margin
//! and stay long after the head has left them, and costly ones do not.

use super::coverage::Coverage;
use super::guide::Entry;
use crate::delivery::package::head::Head;

/// Doubling the view's error is worth this many times the bytes of the tiles in view. The mean quality alone would ask
/// for about 1. More costs a few bytes, and spares the worst frames.
const PRICE: f64 = 3.0;
/// A tile's key frame is spread over this many seconds, to tell what a view usually costs.
const USUAL_STAY: f64 = 4.0;
/// A tile that is expected to cover this share of the view is shown, whatever it gains.
const ALWAYS_SHOWN: f64 = 0.03;
/// The moments of a segment, as shares of its length, that stand for all of it.
const MOMENTS: [f64; 3] = [0.17, 0.5, 0.83];
/// The later segments for which holding a tile is weighed.
const FORESIGHT: usize = 6;
/// Tiles are wanted with a margin, so they are this many times as likely to be wanted as to be seen.
const MARGIN: f64 = 2.5;
/// A tile that was not wanted in one segment is this much less likely to be wanted in the next.
const PERSISTENCE: f64 = 0.4;

/// A tile that could be shown in the next segment.
pub struct Candidate {
    pub entry: Entry,
    /// If it is in a slot: the bytes of the chunk that keeps it there.
    pub held: Option<usize>,
}

/// The next segment.
pub struct Segment {
    pub seconds: f64,
    /// How many follow it in its period. After those, every tile needs a key frame.
    pub followers: usize,
}

/// The tiles that are worth their bytes, the most worthwhile first.
pub fn choose(tiles: &[Candidate], segment: &Segment, head: &Head, coverage: &mut Coverage) -> Vec<usize> {
    let mut shares_at = |segments: f64| coverage.expected(&head.chances(segments * segment.seconds));
    let moments = MOMENTS.map(&mut shares_at);
    let shares: Vec<f64> = (0..tiles.len())
        .map(|tile| moments.iter().map(|own| own[tile]).sum::<f64>() / MOMENTS.len() as f64)
        .collect();
    let later: Vec<_> =
        (1..=segment.followers.min(FORESIGHT)).map(|ahead| shares_at(ahead as f64 + 0.5)).collect();

    let in_view = |value: &dyn Fn(&Entry) -> f64| -> f64 {
        tiles.iter().zip(&shares).map(|(tile, share)| share * value(&tile.entry)).sum()
    };
    // The share of a tile that is well in view.
    let full_share = moments[0].iter().map(|share| share * share).sum::<f64>().max(f64::EPSILON);
    let key_bytes = |entry: &Entry| (entry.joining as f64 - entry.staying).max(0.0);
    let view_bytes =
        in_view(&|entry| entry.staying + key_bytes(entry) * segment.seconds / USUAL_STAY) / full_share;
    let bytes_per_error = PRICE * view_bytes / in_view(&|entry| entry.error).max(f64::EPSILON);

    let worth = |(tile, Candidate { entry, held }): (usize, &Candidate)| {
        let gain = bytes_per_error * shares[tile] * (entry.backdrop_error - entry.error);
        // From the last segment back: a tile is let go once waiting for it costs more than it may save.
        let saving = later.iter().enumerate().rev().fold(0.0, |saving: f64, (ahead, shares)| {
            let wanted =
                (MARGIN * shares[tile] / full_share).min(1.0) * if ahead > 0 { PERSISTENCE } else { 1.0 };
            (wanted * key_bytes(entry) + (1.0 - wanted) * (saving - entry.staying)).max(0.0)
        });
        (shares[tile] >= ALWAYS_SHOWN, gain + saving - held.unwrap_or(entry.joining) as f64, tile)
    };
    let mut ranked: Vec<_> = tiles.iter().enumerate().map(worth).filter(|own| own.0 || own.1 > 0.0).collect();
    ranked.sort_by(|a, b| b.0.cmp(&a.0).then(b.1.total_cmp(&a.1)));
    ranked.into_iter().map(|(_, _, tile)| tile).collect()
}

//! The DPB of a decoder that keeps only the output order (clause C.5.2).
//!
//! Such a decoder outputs a picture when the SPS says that it need not wait any longer. If the SPS promises
//! too much, a picture comes after one that should follow it has gone out.

use venc_common::syntax::DpbParameters;

use super::Rule;
use super::picture::Current;
use super::references::Lists;
use super::report::{Findings, require};

/// A decoder for each choice of the highest sublayer.
#[derive(Default)]
pub(super) struct Bumping(Vec<Decoder>);

#[derive(Default)]
struct Decoder {
    waiting: Vec<Waiting>,
    /// The POC of the last picture that was output, and the limit that forced it out.
    last_output: Option<(i32, &'static str, u64)>,
}

struct Waiting {
    index: usize,
    poc: i32,
    /// `PicLatencyCount`.
    latency: u64,
}

impl Bumping {
    pub fn check(&mut self, current: &Current<'_>, lists: &Lists, found: &mut Findings) {
        if current.is_first {
            self.0 = (0..=current.top_sublayer()).map(|_| Decoder::default()).collect();
        }
        if current.is_dropped {
            return;
        }
        // Only the highest sublayer that fails is reported: the others mostly fail in the same way.
        let mut has_failed = false;
        for (sublayer, decoder) in self.0.iter_mut().enumerate().skip(current.temporal_id().into()).rev() {
            if let Err(message) = decoder.add(current, lists, sublayer as u8, found)
                && !std::mem::replace(&mut has_failed, true)
            {
                let is_top = sublayer == usize::from(current.top_sublayer());
                let scope = if is_top { String::new() } else { format!("up to sublayer {sublayer}, ") };
                found.add(Rule::Dpb, format!("{scope}{message}"));
            }
        }
    }
}

impl Decoder {
    fn add(
        &mut self,
        current: &Current<'_>,
        lists: &Lists,
        sublayer: u8,
        found: &mut Findings,
    ) -> Result<(), String> {
        let limits = current.dpb_parameters(sublayer);
        let room = limits.max_dec_pic_buffering_minus1 as usize;
        let references = lists.kept.iter().filter(|picture| picture.temporal_id <= sublayer).count();
        let only_waiting = |waiting: &[Waiting]| waiting.iter().filter(|own| !lists.keeps(own.index)).count();
        while references <= room && references + only_waiting(&self.waiting) > room {
            self.bump("dpb_max_dec_pic_buffering_minus1", room as u64);
        }

        let (index, poc) = (current.index, current.poc);
        let overtaken_by = self.last_output.filter(|last| current.is_output && last.0 > poc);
        if current.is_output {
            let is_new = self.waiting.iter().all(|own| own.poc != poc)
                && self.last_output.is_none_or(|last| last.0 != poc);
            require!(found, References, is_new, "an earlier picture of the sequence has the same POC");
            self.waiting.iter_mut().filter(|own| own.poc > poc).for_each(|own| own.latency += 1);
            if overtaken_by.is_none() {
                self.waiting.push(Waiting { index, poc, latency: 0 });
            }
        }
        self.bump_overdue(limits);

        if references > room {
            return Err(format!(
                "{references} reference pictures exceed dpb_max_dec_pic_buffering_minus1 of {room}"
            ));
        }
        overtaken_by.map_or(Ok(()), |(later, name, limit)| {
            Err(format!("the picture comes too late: {name} of {limit} has already forced POC {later} out"))
        })
    }

    fn bump_overdue(&mut self, limits: DpbParameters) {
        let [reorder, increase] =
            [limits.max_num_reorder_pics, limits.max_latency_increase_plus1].map(u64::from);
        while self.waiting.len() as u64 > reorder {
            self.bump("dpb_max_num_reorder_pics", reorder);
        }
        while increase > 0 && self.waiting.iter().any(|own| own.latency >= reorder + increase - 1) {
            self.bump("dpb_max_latency_increase_plus1", increase);
        }
    }

    /// Outputs the first picture in output order.
    fn bump(&mut self, name: &'static str, limit: u64) {
        if let Some(first) = (0..self.waiting.len()).min_by_key(|&at| self.waiting[at].poc) {
            self.last_output = Some((self.waiting.swap_remove(first).poc, name, limit));
        }
    }
}

//! Lists a stream's pictures in output order, as a decoder would, each with the SEI messages that apply to it.

use std::collections::VecDeque;
use std::io::Read;

use venc_common::compose::Source;
use venc_common::syntax::{CodedPicture, NalType, SeiMessage, Sphere, Vui};

use super::UnpackError;

/// The most pictures that any level lets a decoder hold back.
const MOST_REORDERED: u32 = 15;

#[derive(Debug)]
pub struct Shown {
    /// After cropping.
    pub size: [usize; 2],
    pub sphere: Sphere,
    pub vui: Option<Vui>,
}

#[derive(Debug)]
struct Entry {
    sequence: u64,
    poc: i32,
    is_shown: bool,
    size: [usize; 2],
    sei: Vec<SeiMessage>,
    vui: Option<Vui>,
}

#[derive(Debug)]
pub struct ShownPictures<R> {
    source: Source<R>,
    /// In output order, which is certain for all but the last `undecided`.
    entries: VecDeque<Entry>,
    undecided: usize,
    /// The sequences read, and that of the last picture put out.
    sequences: u64,
    current: u64,
    /// Decoders do not output the pictures that a start at a GDR or CRA picture leaves inexact.
    recovery: Option<i32>,
    skips_leading: bool,
    sphere: Sphere,
}

impl<R: Read> ShownPictures<R> {
    pub fn new(stream: R) -> Self {
        Self {
            source: Source::new(stream),
            entries: VecDeque::new(),
            undecided: 0,
            sequences: 0,
            current: 0,
            recovery: None,
            skips_leading: false,
            sphere: Sphere::default(),
        }
    }

    pub fn next(&mut self) -> Result<Option<Shown>, UnpackError> {
        loop {
            while self.entries.len() <= self.undecided
                && let Some(picture) = self.source.next()
            {
                self.add(picture.map_err(|error| UnpackError::Stream(error.to_string()))?.coded());
            }
            let Some(entry) = self.entries.pop_front() else { return Ok(None) };
            self.sphere
                .follow(&entry.sei, std::mem::replace(&mut self.current, entry.sequence) != entry.sequence);
            if entry.is_shown {
                return Ok(Some(Shown { size: entry.size, sphere: self.sphere.clone(), vui: entry.vui }));
            }
        }
    }

    fn add(&mut self, picture: &CodedPicture) {
        let (header, poc) = (&picture.header, picture.poc);
        if picture.starts_sequence {
            self.sequences += 1;
            self.recovery = header.gdr_pic.then(|| poc.saturating_add_unsigned(header.recovery_poc_cnt));
        }
        if header.gdr_or_irap_pic {
            self.skips_leading = picture.starts_sequence;
        }
        let is_skipped =
            self.skips_leading && picture.slices.iter().all(|slice| slice.nal.nal_type == NalType::Rasl);
        let is_withheld = picture.pps.output_flag_present && !header.pic_output;
        let is_shown = !is_skipped && !is_withheld && self.recovery.is_none_or(|recovery| poc >= recovery);
        let buffer = picture.sps.dpb_parameters.last();
        self.undecided = buffer.map_or(MOST_REORDERED, |buffer| buffer.max_num_reorder_pics) as usize;
        let (sequence, size) = (self.sequences, picture.cropped_size());
        let place = self.entries.partition_point(|other| (other.sequence, other.poc) <= (sequence, poc));
        let (sei, vui) = (picture.sei.clone(), picture.sps.vui.clone());
        self.entries.insert(place, Entry { sequence, poc, is_shown, size, sei, vui });
    }
}

//! Whether a single-layer stream, from any encoder, keeps the standard's rules that can be seen in headers.
//!
//! ```no_run
//! let report = venc_encoder::conformance::check(std::fs::File::open("in.266")?)?;
//! for violation in &report.violations {
//!     println!("picture {} breaks {}: {}", violation.picture, violation.rule.name(), violation.message);
//! }
//! # Ok::<(), std::io::Error>(())
//! ```

mod aps;
mod bumping;
mod cpb;
mod hrd;
mod level;
mod nal_units;
mod output;
mod parameter_sets;
mod picture;
mod profile;
mod random_access;
mod recovery;
mod references;
mod report;
mod sei;

use std::io::{self, Read};

use venc_common::syntax::{CaptureError, CaptureReader, CapturedPicture, NalType, StreamError};

use picture::{Current, is_random_access, picture_type};
use report::{Findings, require};
pub use report::{Report, Rule, Violation};

/// Checks an Annex B byte stream, in bounded memory. The error is the input's; damage is a [`Violation`].
///
/// A capture that starts in mid-stream is checked from its first IRAP or GDR picture.
pub fn check(stream: impl Read) -> io::Result<Report> {
    let (mut reader, mut checker) = (CaptureReader::new(stream), Checker::default());
    while let Some(picture) = reader.next() {
        if let Err(CaptureError::Read(error)) = picture {
            return Err(error);
        }
        checker.add(&picture, &reader);
    }
    Ok(checker.finish())
}

/// Checks the pictures of a capture as they are read.
#[derive(Default)]
pub(crate) struct Checker {
    found: Findings,
    pictures_read: usize,
    stream: Bitstream,
}

/// What is carried from picture to picture, up to an end of bitstream NAL unit.
#[derive(Default)]
struct Bitstream {
    /// `None` until a picture has started a sequence.
    sequence: Option<Sequence>,
    /// The picture before could not start a sequence either.
    is_waiting: bool,
    parameter_sets: parameter_sets::ParameterSets,
    aps: aps::ApsStore,
    sei: sei::Persistent,
    references: references::References,
    random_access: random_access::RandomAccess,
    recovery: recovery::Recovery,
    bumping: bumping::Bumping,
    hrd: hrd::Hrd,
    level: level::LevelCheck,
}

/// Which pictures at the start of a sequence are not shown.
struct Sequence {
    /// The last IRAP picture is the one that started the sequence.
    drops_rasl: bool,
    /// The recovery point of a GDR picture that started it.
    first_shown_poc: i64,
}

impl Checker {
    /// Takes what `reader` has just given.
    pub fn add<R: Read>(&mut self, read: &Result<CapturedPicture, CaptureError>, reader: &CaptureReader<R>) {
        let message = match read {
            Ok(picture) => return self.add_picture(picture, reader),
            Err(CaptureError::Read(error)) => error.to_string(),
            Err(CaptureError::Damaged(StreamError { offset, nal_type, cause, .. })) => {
                let unit = nal_type.map(|nal_type| format!("{} at ", nal_type.name())).unwrap_or_default();
                format!("{unit}byte {offset}: {cause}")
            }
        };
        self.found.add_at((self.pictures_read, None), Rule::Syntax, message);
    }

    fn add_picture<R: Read>(&mut self, captured: &CapturedPicture, reader: &CaptureReader<R>) {
        let (index, found, stream) = (self.pictures_read, &mut self.found, &mut self.stream);
        self.pictures_read += 1;
        found.place = (index, Some(captured.coded.poc));
        if index == 0 && reader.is_joined() {
            stream.is_waiting = true;
            found.note("the capture starts in mid-stream, and is checked from its first IRAP or GDR picture");
        } else if index == 0 {
            let skipped = reader.skipped_bytes();
            require!(
                found,
                NalUnits,
                skipped == 0,
                "the {skipped} bytes before it are part of no whole picture"
            );
        }

        let (current, is_in_sequence) = stream.place(captured, index);
        if is_in_sequence {
            found.report.pictures += 1;
            stream.check(&current, found);
        } else {
            require!(
                found,
                RandomAccess,
                stream.is_waiting,
                "a sequence must start with an IRAP or GDR picture"
            );
            stream.aps.pass_over(&current);
        }
        stream.is_waiting = !is_in_sequence;
        if current.has_unit(NalType::Eob) {
            std::mem::take(stream).hrd.finish(found);
        } else if current.has_unit(NalType::Eos) {
            stream.sequence = None;
        }
    }

    pub fn finish(mut self) -> Report {
        let found = &mut self.found;
        self.stream.hrd.finish(found);
        let is_judged = found.report.pictures > 0 || !found.report.violations.is_empty();
        require!(found, RandomAccess, is_judged, "the capture ends before any IRAP or GDR picture");
        self.found.finish()
    }
}

impl Bitstream {
    /// The picture in its place, and whether a sequence has started.
    fn place<'a>(&mut self, captured: &'a CapturedPicture, index: usize) -> (Current<'a>, bool) {
        let coded = &captured.coded;
        let nal_type = picture_type(coded);
        let is_first =
            nal_type.is_some_and(|own| own.is_idr() || (is_random_access(own) && self.sequence.is_none()));
        if is_first {
            let recovery_poc = i64::from(coded.poc) + i64::from(coded.header.recovery_poc_cnt);
            let first_shown_poc = if coded.header.gdr_pic { recovery_poc } else { i64::MIN };
            self.sequence = Some(Sequence { drops_rasl: true, first_shown_poc });
        } else if let Some(sequence) = &mut self.sequence {
            sequence.drops_rasl &= !nal_type.is_some_and(NalType::is_irap);
        }
        let sequence = self.sequence.as_ref();
        let is_rasl = coded.slices.iter().any(|slice| slice.nal.nal_type == NalType::Rasl)
            && coded.slices.iter().all(|slice| picture::is_leading(slice.nal.nal_type));
        let is_dropped = is_rasl && sequence.is_some_and(|sequence| sequence.drops_rasl);
        let is_recovered = sequence.is_some_and(|sequence| i64::from(coded.poc) >= sequence.first_shown_poc);
        let is_output = coded.header.pic_output && !is_dropped && is_recovered;

        // Zeros around a capture, as in a preallocated file, are not the stream's.
        let [first, last] = [0, coded.units.len() - 1].map(|index| &coded.units[index].bytes);
        let start = coded.bytes.start.max(if index == 0 { first.start.saturating_sub(4) } else { 0 });
        let stream_bytes = (last.end - start) as u64;
        (Current { captured, index, is_first, is_dropped, is_output, stream_bytes }, sequence.is_some())
    }

    fn check(&mut self, current: &Current<'_>, found: &mut Findings) {
        nal_units::check(current, found);
        self.parameter_sets.check(current, found);
        self.aps.check(current, found);
        profile::check(current, found);
        let timing = self.sei.check(current, found);
        let lists = self.references.check(current, found);
        self.random_access.check(current, &lists, found);
        self.recovery.check(current, &lists, found);
        self.bumping.check(current, &lists, found);
        let interval = self.hrd.check(current, &timing, &lists, found);
        self.level.check(current, interval, found);
    }
}

//! The verdict on a stream.

use std::collections::BTreeMap;
use std::fmt;

use serde::{Serialize, Serializer};

/// A rule that is broken in one picture is often broken in all, so only the first few are listed.
const LISTED_PER_RULE: usize = 5;

/// A group of the standard's rules.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Rule {
    /// The headers can be parsed, and every picture is whole.
    Syntax,
    /// The order of a picture's NAL units, and their temporal IDs.
    NalUnits,
    /// Parameter sets agree with each other, and stay the same within a sequence.
    ParameterSets,
    /// Each APS that a slice names has come, and has what the slice uses.
    Aps,
    /// The profile, and the promises of the general constraints.
    Profile,
    /// The limits of the level and tier.
    Level,
    /// Where SEI messages go, and what they may repeat.
    Sei,
    /// Reference pictures exist, and may be used.
    References,
    /// What may follow an IRAP or STSA picture or subpicture.
    RandomAccess,
    /// Pictures whose subpictures differ in NAL unit type.
    MixedNalTypes,
    /// A GDR picture's recovery point.
    Recovery,
    /// The coded picture buffer of the HRD.
    Cpb,
    /// The size of the decoded picture buffer, and the limits on reordering and latency.
    Dpb,
    /// Output times, and a fixed picture rate.
    OutputTiming,
}

impl Rule {
    /// Its name in reports, such as `random-access`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Syntax => "syntax",
            Self::NalUnits => "nal-units",
            Self::ParameterSets => "parameter-sets",
            Self::Aps => "aps",
            Self::Profile => "profile",
            Self::Level => "level",
            Self::Sei => "sei",
            Self::References => "references",
            Self::RandomAccess => "random-access",
            Self::MixedNalTypes => "mixed-nal-types",
            Self::Recovery => "gdr-recovery",
            Self::Cpb => "hrd-cpb",
            Self::Dpb => "dpb",
            Self::OutputTiming => "output-timing",
        }
    }
}

impl Serialize for Rule {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.name())
    }
}

/// A picture that breaks a rule.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Violation {
    /// The picture's index in decoding order, from the first that can be read.
    pub picture: usize,
    /// Its picture order count, unless it cannot be read.
    pub poc: Option<i32>,
    /// The rule.
    pub rule: Rule,
    /// What is wrong, in one line.
    pub message: String,
}

impl fmt::Display for Violation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let poc = self.poc.map(|poc| format!(" (POC {poc})")).unwrap_or_default();
        write!(f, "picture {}{poc}: {}: {}", self.picture, self.rule.name(), self.message)
    }
}

/// Whether a stream conforms, as far as its headers show. It displays as one line for each finding.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// No rule is broken.
    pub conforms: bool,
    /// How many pictures were checked.
    pub pictures: usize,
    /// The first few violations of each rule, in decoding order.
    pub violations: Vec<Violation>,
    /// How many there are in all.
    pub violation_count: usize,
    /// What could not be checked in this stream, and why.
    pub notes: Vec<String>,
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.violations.iter().try_for_each(|violation| writeln!(f, "{violation}"))?;
        self.notes.iter().try_for_each(|note| writeln!(f, "note: {note}"))?;
        let count = |number, noun| format!("{number} {noun}{}", if number == 1 { "" } else { "s" });
        let pictures = count(self.pictures, "picture");
        if self.conforms {
            return write!(f, "The stream conforms: its headers break no rule in {pictures}.");
        }
        let (all, listed) = (self.violation_count, self.violations.len());
        let listed = if listed < all { format!(", of which {listed} are listed") } else { String::new() };
        write!(f, "The stream does not conform: {} in {pictures}{listed}.", count(all, "violation"))
    }
}

/// A report in the making.
#[derive(Debug, Default)]
pub(super) struct Findings {
    pub report: Report,
    /// The index and POC of the picture that is being checked.
    pub place: (usize, Option<i32>),
    listed: BTreeMap<Rule, usize>,
    /// The slices of a picture tend to make the same mistake, which counts once.
    last_messages: BTreeMap<Rule, (usize, String)>,
}

impl Findings {
    pub fn add(&mut self, rule: Rule, message: String) {
        self.add_at(self.place, rule, message);
    }

    pub fn add_at(&mut self, (picture, poc): (usize, Option<i32>), rule: Rule, message: String) {
        let is_same = |known: &Violation| known.picture == picture && known.message == message;
        let last = self.last_messages.insert(rule, (picture, message.clone()));
        if last.is_some_and(|last| last.0 == picture && last.1 == message)
            || self.report.violations.iter().any(is_same)
        {
            return;
        }
        self.report.violation_count += 1;
        let listed = self.listed.entry(rule).or_default();
        if *listed < LISTED_PER_RULE {
            *listed += 1;
            self.report.violations.push(Violation { picture, poc, rule, message });
        }
    }

    pub fn note(&mut self, note: &str) {
        if !self.report.notes.iter().any(|known| known == note) {
            self.report.notes.push(note.to_owned());
        }
    }

    pub fn finish(mut self) -> Report {
        self.report.violations.sort_by_key(|violation| violation.picture);
        Report { conforms: self.report.violations.is_empty(), ..self.report }
    }
}

/// Records a violation of a [`Rule`] unless the condition holds.
macro_rules! require {
    ($found:expr, $rule:ident, $holds:expr, $($message:tt)+) => {
        let holds: bool = $holds;
        if !holds {
            $found.add($crate::analysis::conformance::Rule::$rule, format!($($message)+));
        }
    };
}
pub(super) use require;

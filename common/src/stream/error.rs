//! Why streams cannot be cut or joined.

use crate::syntax::level::Exceeded;
use crate::syntax::{StreamError, SyntaxError};

/// A [`Cause`], and the input that it lies in.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{}{cause}", input.map(|index| format!("input {index}: ")).unwrap_or_default())]
#[non_exhaustive]
pub struct ComposeError {
    /// The index of the part or input, if one of several is at fault.
    pub input: Option<usize>,
    /// What is wrong.
    pub cause: Cause,
}

/// What is wrong. Each message is one line with the way out.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the messages describe the variants")]
pub enum Cause {
    #[error("cannot read it ({0})")]
    Read(String),
    #[error(transparent)]
    Damaged(#[from] StreamError),
    #[error("it has no subpicture {id}: {}", way_out(known))]
    NoSubpicture { id: u32, known: Vec<u32> },
    #[error("motion or loop filters cross the edges of subpicture {0}: encode it with --subpics")]
    Dependent(u32),
    #[error(
        "{field} is {found} here and {expected} in the inputs before: encode all with --mergeable and the same preset, depth and CTU size"
    )]
    Differs { field: String, found: String, expected: String },
    #[error("{0} cannot be merged: encode it with --mergeable")]
    Unmergeable(&'static str),
    #[error(
        "{field} of picture {picture} is {found} here and {expected} in the inputs before: encode all with --mergeable, and with the same --group or all with --low-delay"
    )]
    OutOfStep { picture: u64, field: &'static str, found: i64, expected: i64 },
    #[error("picture {0} is no random access point: start and switch at key frames")]
    NoRandomAccess(u64),
    #[error("picture {0} refers to one from before the input came in: encode it with --mergeable")]
    MissingReference(u64),
    #[error(
        "picture {0} needs more than 8 sets of loop filters (sh_alf_aps_id_luma): encode the inputs with --alf-sets that come to 8 at most"
    )]
    TooManyFilters(u64),
    #[error("{0}")]
    Layout(String),
    #[error("{0}: merge fewer or smaller inputs")]
    Level(#[from] Exceeded),
    #[error("the headers cannot be rewritten: {0}")]
    Syntax(#[from] SyntaxError),
}

fn way_out(known: &[u32]) -> String {
    let ids: Vec<_> = known.iter().map(u32::to_string).collect();
    if ids.is_empty() { "encode it with --subpics".into() } else { format!("use {}", ids.join(", ")) }
}

impl Cause {
    pub(super) fn at(self, input: usize) -> ComposeError {
        ComposeError { input: Some(input), cause: self }
    }
}

impl<T: Into<Cause>> From<T> for ComposeError {
    fn from(cause: T) -> Self {
        Self { input: None, cause: cause.into() }
    }
}

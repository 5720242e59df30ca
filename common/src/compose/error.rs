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
pub enum Cause {
    /// Reading the input failed.
    #[error("cannot read it ({0})")]
    Read(String),
    /// The stream is cut short or breaks the syntax.
    #[error(transparent)]
    Damaged(#[from] StreamError),
    /// No subpicture has the ID.
    #[error("it has no subpicture {id}: {}", way_out(known))]
    NoSubpicture {
        /// The ID asked for.
        id: u32,
        /// Those that the stream has.
        known: Vec<u32>,
    },
    /// The subpicture with this ID needs its neighbours.
    #[error("motion or loop filters cross the edges of subpicture {0}: encode it with --subpics")]
    Dependent(u32),
    /// The inputs differ in something that changes decoded samples.
    #[error(
        "{field} is {found} here and {expected} in the inputs before: encode all with --mergeable and the same preset, depth, CTU size and --wpp"
    )]
    Differs {
        /// The syntax element.
        field: String,
        /// Its value in this input.
        found: String,
        /// Its value in those before.
        expected: String,
    },
    /// The input uses the named feature.
    #[error("{0} cannot be merged: encode it with --mergeable")]
    Unmergeable(&'static str),
    /// The inputs code their pictures in different orders.
    #[error(
        "{field} of picture {picture} is {found} here and {expected} in the inputs before: encode all with --mergeable, and with the same --group or all with --low-delay"
    )]
    OutOfStep {
        /// The merged picture, from 0 in decoding order.
        picture: u64,
        /// What differs.
        field: &'static str,
        /// Its value in this input.
        found: i64,
        /// Its value in those before.
        expected: i64,
    },
    /// An input comes in at this picture, where it cannot be decoded.
    #[error("picture {0} is no random access point: start and switch at key frames")]
    NoRandomAccess(u64),
    /// This picture needs one that the merged stream lacks.
    #[error("picture {0} refers to one from before the input came in: encode it with --mergeable")]
    MissingReference(u64),
    /// This picture needs more sets of adaptive loop filters than the standard has.
    #[error(
        "picture {0} needs more than 8 sets of loop filters (sh_alf_aps_id_luma): encode the inputs with --alf-sets that come to 8 at most"
    )]
    TooManyFilters(u64),
    /// The inputs do not fit their places.
    #[error("{0}")]
    Layout(String),
    /// The result is beyond every level.
    #[error("{0}: merge fewer or smaller inputs")]
    Level(#[from] Exceeded),
    /// A rewritten header has a value out of range.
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

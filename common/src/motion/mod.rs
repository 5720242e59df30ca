//! Motion vector prediction: the merge, AMVP, affine and IBC candidates that the standard derives.

mod affine;
mod affine_model;
mod candidates;
mod geometric;
mod gpm_line;
mod history;
mod lists;
mod temporal;

pub use affine::{AffineCandidate, MAX_SUB_BLOCK_CANDIDATES};
pub use affine_model::AffineModel;
pub(crate) use affine_model::Lattice;
pub use candidates::{Candidates, MAX_MERGE_CANDIDATES};
pub use geometric::{geometric_field, geometric_motion};
pub(crate) use gpm_line::Line;
pub use gpm_line::{GeometricPart, geometric_part};
pub use history::History;
pub use lists::{MAX_REFERENCES, ReferenceLists};
pub use temporal::{Collocated, CtuMotion};

pub use crate::coding::{COPY_CANDIDATES, Motion, Mv, Warp};

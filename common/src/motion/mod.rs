//! Motion vectors, and the candidates that the standard derives for them.

mod affine;
mod affine_model;
mod candidates;
mod geometric;
mod history;
mod lists;
mod record;
mod temporal;
mod vector;

pub use affine::{AffineCandidate, MAX_SUB_BLOCK_CANDIDATES, Warp};
pub use affine_model::AffineModel;
pub(crate) use affine_model::Lattice;
pub use candidates::{Candidates, MAX_MERGE_CANDIDATES};
pub use geometric::{geometric_field, geometric_motion};
pub use history::{COPY_CANDIDATES, History};
pub use lists::{MAX_REFERENCES, ReferenceLists};
pub use record::Motion;
pub use temporal::{Collocated, CtuMotion};
pub use vector::Mv;

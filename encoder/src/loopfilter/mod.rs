//! Chooses the parameters of SAO and of the adaptive loop filter (ALF). Deblocking needs no decisions.

pub mod alf;
pub mod sao;

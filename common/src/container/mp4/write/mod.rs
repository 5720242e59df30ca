//! Access units in; a whole file, fragments or CMAF segments out.

mod entry;
mod file;
mod fragment;
mod init;
mod movie;
mod sample;
mod segment;
mod sphere;
mod timeline;

pub use file::FileWriter;
pub use fragment::FragmentWriter;
pub use init::Init;
pub use segment::{Segment, Segmenter};

use mp4_atom::{BufMut, Encode, FourCC};

const TRACK_ID: u32 = 1;

/// Where a track keeps its SPSs and PPSs. APSs always stay in the samples.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ParameterSets {
    /// They never change, and are in the sample entry alone: `vvc1`.
    Constant,
    /// They may change, and are in the samples too: `vvi1`.
    Changing,
}

impl ParameterSets {
    fn entry_name(self) -> &'static [u8; 4] {
        match self {
            Self::Constant => b"vvc1",
            Self::Changing => b"vvi1",
        }
    }
}

/// Appends a box of version 0, without flags.
fn full_box(out: &mut Vec<u8>, kind: &[u8; 4], body: &[u8]) -> mp4_atom::Result<()> {
    out.encode_atom(kind, |out| {
        out.extend([0; 4].iter().chain(body));
        Ok(())
    })
}

/// Appends `ftyp` or `styp`. The first brand is the major one.
fn brands(out: &mut Vec<u8>, kind: &[u8; 4], brands: &[&[u8; 4]]) -> mp4_atom::Result<()> {
    out.encode_atom(kind, |out| {
        [brands[0], &[0; 4]].iter().chain(brands).try_for_each(|&brand| FourCC::new(brand).encode(out))
    })
}

//! The access unit delimiter.

use super::Result;
use super::coder::{self, Coder, Parser};

/// `access_unit_delimiter_rbsp()`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Aud {
    /// The access unit is a random access point.
    pub irap_or_gdr: bool,
    /// The slices that there may be: 0 for I, 1 for P and I, 2 for all.
    pub pic_type: u32,
}

impl Aud {
    /// The RBSP.
    pub fn write(&self) -> Result<Vec<u8>> {
        coder::write(self, Self::code)
    }

    /// Parses an RBSP.
    pub fn parse(rbsp: &[u8]) -> Result<Self> {
        Parser::new(rbsp).parse(Self::code)
    }

    pub(super) fn code(&mut self, c: &mut dyn Coder) -> Result {
        c.flag("aud_irap_or_gdr_flag", &mut self.irap_or_gdr)?;
        c.u("aud_pic_type", 3, &mut self.pic_type)?;
        c.trailing_bits()
    }
}

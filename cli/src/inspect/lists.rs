//! A report's lists. They follow its totals, so each waits in a temporary file once it grows long.

use std::io::{self, BufWriter, Result, Seek, Write};

use tempfile::SpooledTempFile;

const MOST_BYTES_IN_MEMORY: usize = 1 << 22;

/// The text of one list.
pub struct List {
    text: BufWriter<SpooledTempFile>,
    len: usize,
}

impl Default for List {
    fn default() -> Self {
        Self { text: BufWriter::new(SpooledTempFile::new(MOST_BYTES_IN_MEMORY)), len: 0 }
    }
}

impl List {
    /// Writes the item with this index, unless it is in the list already.
    pub fn add(&mut self, index: usize, write: impl FnOnce(&mut dyn Write) -> Result<()>) -> Result<()> {
        if index < self.len {
            return Ok(());
        }
        self.len += 1;
        write(&mut self.text)
    }

    pub fn copy_to(&mut self, out: &mut dyn Write) -> Result<()> {
        self.text.rewind()?;
        io::copy(self.text.get_mut(), out).map(drop)
    }
}

#[derive(Default)]
pub struct Lists {
    pub formats: List,
    pub layouts: List,
    pub packings: List,
    pub pictures: List,
}

//! Reading a head trace.

use std::io::Read;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use venc_encoder::HeadTrace;

use super::InputFile;
use crate::message;

/// Far more than a day of head motion; a larger file is something else.
const LARGEST_TRACE_BYTES: u64 = 1 << 29;

pub fn read_trace(path: &Path) -> Result<HeadTrace> {
    let InputFile { name, bytes: file, .. } = InputFile::open(path)?;
    let mut bytes = Vec::new();
    let length = file.take(LARGEST_TRACE_BYTES).read_to_end(&mut bytes).context(name.clone())?;
    ensure!((length as u64) < LARGEST_TRACE_BYTES, "{name} is too large for a head trace: name a CSV file");
    let trace = HeadTrace::parse(&bytes).context(name.clone())?;
    for warning in trace.warnings() {
        message::notice(&format!("warning: {name}: {warning}"));
    }
    let start = trace.turns()[0].0;
    if start >= 1.0 {
        message::notice(&format!(
            "warning: {name} starts {start} s into the video; its first row holds till then"
        ));
    }
    Ok(trace)
}

//! The results as files, and on the terminal.

mod axis;
mod chart;
mod html;
mod points;
mod table;

use std::io::Write;
use std::path::Path;

use anyhow::Result;

use super::results::Results;
use crate::files::OutputFile;
use crate::message;

/// Writes the files and prints the table.
pub fn write(results: &Results, directory: &Path) -> Result<()> {
    let page = directory.join("index.html");
    let outputs = [
        (directory.join("results.json"), serde_json::to_vec_pretty(results)?),
        (directory.join("results.csv"), points::csv(results)?),
        (directory.join("speed.svg"), html::speed_chart(results).document().into_string().into()),
        (page.clone(), html::page(results).into_string().into()),
        ("-".into(), table::for_terminal(results).into()),
    ];
    for (path, bytes) in outputs {
        let output = OutputFile::text(&path)?;
        (&output).write_all(&bytes)?;
        output.commit()?;
    }
    message::notice(&format!("the report is {}", page.display()));
    Ok(())
}

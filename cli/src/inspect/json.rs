//! The report as one JSON object.

use std::io::{Result, Write};

use serde::Serialize;
use venc_encoder::inspect::{Entry, Summary};

use super::lists::{List, Lists};

/// Adds the picture with this index, and what is new with it.
pub fn add(lists: &mut Lists, index: usize, entry: &Entry) -> Result<()> {
    let picture = &entry.picture;
    add_item(&mut lists.formats, picture.format, &entry.format)?;
    add_item(&mut lists.layouts, picture.layout, &entry.layout)?;
    if let Some(packing) = picture.packing {
        add_item(&mut lists.packings, packing, &entry.packing)?;
    }
    add_item(&mut lists.pictures, index, picture)
}

fn add_item(list: &mut List, index: usize, item: &impl Serialize) -> Result<()> {
    list.add(index, |out| {
        out.write_all(if index > 0 { b"," } else { b"" })?;
        Ok(serde_json::to_writer(out, item)?)
    })
}

pub fn write(out: &mut dyn Write, summary: &Summary, lists: &mut Lists) -> Result<()> {
    // The lists go before the summary's closing brace.
    let mut fields = serde_json::to_vec(summary)?;
    fields.pop();
    out.write_all(&fields)?;
    let Lists { formats, layouts, packings, pictures } = lists;
    for (name, list) in
        [("formats", formats), ("layouts", layouts), ("packings", packings), ("pictures", pictures)]
    {
        write!(out, ",\"{name}\":[")?;
        list.copy_to(out)?;
        write!(out, "]")?;
    }
    writeln!(out, "}}")
}

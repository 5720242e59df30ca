//! The report as text, and the phrases that the web page shares with it.

use std::fmt::Display;
use std::io::{Result, Write};

use venc_encoder::Rect;
use venc_encoder::inspect::{Entry, Format, Layout, Packing, Picture, Summary};

use super::lists::Lists;
use crate::message::place;

/// Adds the picture with this index, and what is new with it.
pub fn add(lists: &mut Lists, index: usize, entry: &Entry, previous: Option<&Picture>) -> Result<()> {
    let Entry { picture, format, layout, packing, .. } = entry;
    lists
        .formats
        .add(picture.format, |out| writeln!(out, "Format {}: {}", picture.format, describe_format(format)))?;
    lists.layouts.add(picture.layout, |out| {
        writeln!(out, "\nLayout {}: {}", picture.layout, describe_layout(layout))?;
        write_layout(out, layout)
    })?;
    if let Some((index, packing)) = picture.packing.zip(packing.as_ref()) {
        lists.packings.add(index, |out| write_packing(out, index, packing))?;
    }
    let notes = notes(picture, previous.unwrap_or(picture), layout);
    lists.pictures.add(index, |out| write_picture(out, index, picture, &notes))
}

pub fn write(out: &mut dyn Write, summary: &Summary, lists: &mut Lists) -> Result<()> {
    writeln!(out, "{}", totals(summary))?;
    for list in [&mut lists.formats, &mut lists.layouts, &mut lists.packings] {
        list.copy_to(out)?;
    }
    writeln!(out, "\npicture    POC  layer     bytes  slices   QP     NAL units")?;
    lists.pictures.copy_to(out)
}

fn write_packing(out: &mut dyn Write, index: usize, packing: &Packing) -> Result<()> {
    writeln!(out, "\nPacking {index}: {}", describe_packing(packing))?;
    for (index, region) in packing.regions.iter().enumerate() {
        let transform = if region.transform == 0 { "" } else { ", rotated or mirrored" };
        let (packed, projected) = (place(region.packed), place(region.projected));
        writeln!(out, "  region {index:<3} {packed:<24} shows {projected}{transform}")?;
    }
    Ok(())
}

fn write_picture(out: &mut dyn Write, index: usize, picture: &Picture, notes: &str) -> Result<()> {
    let Picture { poc, temporal_id, bytes, slices, .. } = picture;
    let mut types: Vec<_> = slices.iter().map(|slice| slice.slice_type).collect();
    types.sort_unstable_by(|a, b| b.cmp(a));
    let qps = || slices.iter().map(|slice| slice.qp);
    let (low, high) = (qps().min().unwrap_or(0), qps().max().unwrap_or(0));
    let qp = if low == high { low.to_string() } else { format!("{low}-{high}") };
    let (types, units) = (runs(&types), runs(&picture.nal_units));
    writeln!(out, "{index:>7} {poc:>6} {temporal_id:>6} {bytes:>9}  {types:<8} {qp:<6} {units}{notes}")
}

fn write_layout(out: &mut dyn Write, layout: &Layout) -> Result<()> {
    let marked = |size: usize, inferred: bool| format!("{size}{}", if inferred { "*" } else { "" });
    let lists = [("widths ", &layout.tile_widths), ("heights", &layout.tile_heights)];
    for ((name, sizes), given) in lists.into_iter().zip(layout.given_tile_sizes) {
        let sizes: Vec<_> = sizes.iter().enumerate().map(|(at, &size)| marked(size, at >= given)).collect();
        writeln!(out, "  tile {name}  {}", sizes.join(" "))?;
    }
    for (index, slice) in layout.slices.iter().enumerate() {
        let Rect { x, y, width, height } = slice.rect;
        let (width, height) = (marked(width, slice.width_inferred), marked(height, slice.height_inferred));
        let rect = format!("{width} x {height} at {x},{y}");
        let owner = slice.subpicture.map(|id| format!(", subpicture {id}")).unwrap_or_default();
        writeln!(out, "  slice {index:<7} {rect:<28} tiles {}{owner}", place(slice.tiles))?;
    }
    for subpicture in &layout.subpictures {
        let edges = match (subpicture.treated_as_picture, subpicture.filters_cross) {
            (true, false) => "independent",
            (true, true) => "filters cross its edges",
            (false, false) => "motion crosses its edges",
            (false, true) => "motion and filters cross its edges",
        };
        writeln!(out, "  subpicture {:<2} {:<28} {edges}", subpicture.id, place(subpicture.rect))?;
    }
    let edges = [
        ("tile", layout.tile_widths.len() * layout.tile_heights.len() > 1, layout.filters_cross_tiles),
        ("slice", layout.slices.len() != 1, layout.filters_cross_slices),
    ];
    for (name, _, crossed) in edges.into_iter().filter(|&(_, exist, _)| exist) {
        writeln!(out, "  loop filters {} {name} edges", if crossed { "cross" } else { "stop at" })?;
    }
    writeln!(out, "  * left out of the stream, and inferred")
}

/// What changes at a picture, and how far a refresh has come.
fn notes(picture: &Picture, previous: &Picture, layout: &Layout) -> String {
    let changes = [
        ("format", Some(picture.format), Some(previous.format)),
        ("layout", Some(picture.layout), Some(previous.layout)),
        ("packing", picture.packing, previous.packing),
    ];
    let mut notes = String::new();
    for (name, now, _) in changes.into_iter().filter(|(_, now, before)| now != before) {
        notes += &now.map_or(format!("; no {name}"), |index| format!("; {name} {index}"));
    }
    if let Some(poc) = picture.recovery_poc {
        notes += &format!("; recovery at POC {poc}");
    }
    if let Some(share) = refreshed_percent(picture, layout) {
        notes += &format!("; {share}% refreshed");
    }
    notes
}

/// `None` outside a wave, and where the headers do not show it.
pub fn refreshed_percent(picture: &Picture, layout: &Layout) -> Option<usize> {
    let area: usize = picture.refreshed.as_ref()?.iter().map(|rect| rect.area()).sum();
    (area > 0).then(|| (area as u64 * 100 / (layout.width * layout.height) as u64) as usize)
}

pub fn totals(summary: &Summary) -> String {
    let rate = summary.bit_rate.map(|bits| format!(", {:.1} kbit/s", bits / 1000.0)).unwrap_or_default();
    let skipped = match summary.skipped_bytes {
        0 => String::new(),
        bytes => format!("; {} skipped before the first picture that can be read", count(bytes, "byte")),
    };
    format!("{}, {} bytes{rate}{skipped}", count(summary.pictures, "picture"), summary.bytes)
}

pub fn describe_format(format: &Format) -> String {
    let Format { profile, tier, level, width, height, chroma, bit_depth, .. } = format;
    let rate = format.frame_rate.map(|rate| format!(", {} fps", (rate * 1000.0).round() / 1000.0));
    format!(
        "{width}x{height}, {chroma}, {bit_depth} bits{}, profile {profile}, {tier} tier, level {level}, {}",
        rate.unwrap_or_default(),
        count(format.temporal_layers as usize, "temporal layer")
    )
}

pub fn describe_layout(layout: &Layout) -> String {
    let Layout { width, height, ctu_size, .. } = layout;
    let (columns, rows) = (layout.tile_widths.len(), layout.tile_heights.len());
    let slices = match layout.slices.len() {
        0 => "raster-scan slices".to_owned(),
        slices => count(slices, "slice"),
    };
    let subpictures = count(layout.subpictures.len(), "subpicture");
    format!("{width}x{height} in CTUs of {ctu_size}, {columns}x{rows} tiles, {slices}, {subpictures}")
}

pub fn describe_packing(packing: &Packing) -> String {
    let projection = packing.projection.unwrap_or("no projection");
    packing.projected_size.map_or(projection.to_owned(), |[width, height]| {
        format!("{projection}, {width}x{height} in {}", count(packing.regions.len(), "region"))
    })
}

pub fn count(number: usize, noun: &str) -> String {
    match number {
        0 => format!("no {noun}s"),
        1 => format!("1 {noun}"),
        _ => format!("{number} {noun}s"),
    }
}

/// The items, with a repeated one as `TRAIL*8`.
fn runs<T: Display + PartialEq>(items: &[T]) -> String {
    let run =
        |run: &[T]| if run.len() > 1 { format!("{}*{}", run[0], run.len()) } else { run[0].to_string() };
    items.chunk_by(T::eq).map(run).collect::<Vec<_>>().join(" ")
}

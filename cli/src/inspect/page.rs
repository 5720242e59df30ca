//! The report as one web page, without scripts or other files.

use std::io::{Result, Write};

use venc_encoder::inspect::{Entry, Inspection, Picture, Summary};

use super::drawing;
use super::text::{self, count};

/// A stream can change its layout or packing with every picture; a page shows the first few.
const MOST_DRAWINGS: usize = 12;
/// The small pictures in the strip.
const STRIP_LENGTH: usize = 12;
/// The memory that the pictures of a page may take, roughly.
const MOST_BYTES: usize = 40 << 20;

const DARK: &str = "<i style='color:#1c2530'></i>";
const ORANGE: &str = "<i style='color:#d9730d'></i>";
const GREEN: &str = "<i style='color:#12a150'></i>";

/// The pictures that are drawn: all, or the start of a very long stream.
#[derive(Default)]
pub struct Drawn {
    inspection: Inspection,
    bytes: usize,
}

impl Drawn {
    pub fn add(&mut self, entry: &Entry) {
        if self.bytes > MOST_BYTES {
            return;
        }
        let (Entry { picture, layout, packing, .. }, known) = (entry, &self.inspection);
        let (parts, refreshed) = (layout.parts.len(), picture.refreshed.as_ref().map_or(0, Vec::len));
        self.bytes += size_of::<Picture>() + 16 * parts + 48 * (picture.nal_units.len() + refreshed + 4);
        if picture.layout == known.layouts.len() {
            self.bytes += 256 * (parts + 2);
        }
        if let Some(packing) = packing.as_ref().filter(|_| picture.packing == Some(known.packings.len())) {
            self.bytes += size_of_val(&packing.regions[..]);
        }
        self.inspection.push(entry.clone());
    }
}

pub fn write(out: &mut dyn Write, name: &str, summary: &Summary, drawn: &Drawn) -> Result<()> {
    let inspection = &drawn.inspection;
    let (name, style) = (escape(name), include_str!("page.css"));
    writeln!(out, "<!doctype html><html lang='en'><meta charset='utf-8'><title>{name}</title>")?;
    writeln!(out, "<meta name='viewport' content='width=device-width'><style>\n{style}</style>")?;
    write!(out, "<h1>{name}</h1><p>{}", text::totals(summary))?;
    for format in &inspection.formats {
        write!(out, "<br>{}", text::describe_format(format))?;
    }
    if inspection.pictures.len() < summary.pictures {
        writeln!(out, "<p>The drawings cover the first {}.", count(inspection.pictures.len(), "picture"))?;
    }
    if let Some(report) = &summary.check {
        let class = if report.conforms { "" } else { " class='error'" };
        writeln!(out, "<p{class}>{}", escape(&report.to_string()).replace('\n', "<br>"))?;
    }
    if let Some(error) = &summary.error {
        writeln!(out, "<p class='error'>Read only as far as {}", escape(error))?;
    }
    write_layouts(out, inspection)?;
    write_strip(out, inspection)?;
    writeln!(out, "<h2>Picture sizes</h2><p>In decoding order. Dark bars are random access points")?;
    let has_wave = inspection.pictures.iter().any(|picture| picture.refreshed.is_some());
    writeln!(out, "{}", if has_wave { "and green ones the rest of a refresh wave." } else { "." })?;
    drawing::sizes(out, &inspection.pictures)?;
    for (index, packing) in inspection.packings.iter().enumerate().take(MOST_DRAWINGS) {
        writeln!(out, "<h2>Packing {index}</h2><p>{}", text::describe_packing(packing))?;
        drawing::packing(out, packing)?;
    }
    write_omitted(out, inspection.packings.len(), "more packing")?;
    writeln!(out, "</html>")
}

fn write_layouts(out: &mut dyn Write, inspection: &Inspection) -> Result<()> {
    for (index, layout) in inspection.layouts.iter().enumerate().take(MOST_DRAWINGS) {
        let users = inspection.pictures.iter().filter(|picture| picture.layout == index).count();
        let bytes = inspection.part_bytes(index);
        let description = text::describe_layout(layout);
        writeln!(out, "<h2>Layout {index}</h2><p>{description}; {}.", count(users, "picture"))?;
        let shading = if bytes.is_some() {
            "Darker tiles take more bits for their area."
        } else {
            "Without entry points, the bits of each tile are unknown."
        };
        let slices = if layout.slices.is_empty() { String::new() } else { format!("{DARK}slice") };
        let owners =
            if layout.subpictures.is_empty() { String::new() } else { format!("{ORANGE}subpicture") };
        writeln!(out, "<br><span>{slices}{owners}</span> &ensp;{shading}</p>")?;
        drawing::layout(out, layout, bytes.as_deref(), users)?;
    }
    write_omitted(out, inspection.layouts.len(), "more layout")
}

fn write_omitted(out: &mut dyn Write, total: usize, noun: &str) -> Result<()> {
    if total <= MOST_DRAWINGS {
        return Ok(());
    }
    writeln!(out, "<p>The text and JSON reports have {}.</p>", count(total - MOST_DRAWINGS, noun))
}

/// The first refresh wave that takes several pictures, or else the first pictures.
fn write_strip(out: &mut dyn Write, inspection: &Inspection) -> Result<()> {
    let pictures = &inspection.pictures;
    let starts_wave = |picture: &Picture| picture.recovery_poc.is_some_and(|poc| poc > picture.poc.into());
    let shown: Vec<&Picture> = if let Some(start) = pictures.iter().position(starts_wave) {
        let in_wave = |picture: &&Picture| picture.refreshed.is_some() && !picture.random_access;
        let steps = pictures[start + 1..].iter().take_while(in_wave).count();
        let (poc, recovery) = (pictures[start].poc, pictures[start].recovery_poc.unwrap_or_default());
        writeln!(
            out,
            "<h2>Refresh wave</h2><p>A decoder that joins at POC {poc} is exact from POC {recovery}."
        )?;
        writeln!(out, "&ensp;<span>{GREEN}refreshed so far</span></p>")?;
        let gaps = steps.min(STRIP_LENGTH - 1);
        (0..=gaps).map(|at| &pictures[start + at * steps / gaps.max(1)]).collect()
    } else {
        writeln!(out, "<h2>First pictures</h2><p>In decoding order, each shaded by its own bits.</p>")?;
        pictures.iter().take(STRIP_LENGTH).collect()
    };
    writeln!(out, "<div class='strip'>")?;
    for picture in shown {
        let layout = &inspection.layouts[picture.layout];
        write!(out, "<figure>")?;
        drawing::picture(out, layout, picture)?;
        let state = text::refreshed_percent(picture, layout)
            .map_or_else(|| picture.slices[0].nal_type.to_owned(), |share| format!("{share}%"));
        let size = drawing::bits(picture.bytes as f64);
        writeln!(out, "<figcaption>POC {} · {state} · {size}</figcaption></figure>", picture.poc)?;
    }
    writeln!(out, "</div>")
}

fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}

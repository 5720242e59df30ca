//! The page's drawings, as inline SVG whose units are luma samples.

use std::io::{Result, Write};

use venc_encoder::Rect;
use venc_encoder::inspect::{Layout, Packing, Picture};

use crate::message::place;

/// The room for a large drawing, in CSS pixels.
const WIDTH: f64 = 960.0;
const HEIGHT: f64 = 420.0;
/// The most bars in the chart. Beyond that, each shows the largest of several pictures.
const MOST_BARS: usize = 480;

/// The parts with their bytes over `pictures` pictures, under the outlines of slices and subpictures.
pub fn layout(out: &mut dyn Write, layout: &Layout, bytes: Option<&[usize]>, pictures: usize) -> Result<()> {
    let scale = (WIDTH / layout.width as f64).min(HEIGHT / layout.height as f64);
    open(out, [layout.width, layout.height], scale)?;
    let total = bytes.map_or(0, |bytes| bytes.iter().sum::<usize>()).max(1) as f64;
    for (index, (&part, depth)) in layout.parts.iter().zip(depths(layout, bytes)).enumerate() {
        let mut lines = vec![format!("{}×{}", part.width, part.height)];
        if let Some(bytes) = bytes.map(|bytes| bytes[index] as f64) {
            lines.insert(0, format!("{:.1}%", 100.0 * bytes / total));
            lines.push(format!("{}/picture", bits(bytes / pictures as f64)));
        }
        shade(out, part, depth, &format!("{}: {}", place(part), lines.join(", ")))?;
        label(out, part, scale, depth, &lines)?;
    }
    layout.subpictures.iter().try_for_each(|subpicture| outline(out, "subpicture", subpicture.rect))?;
    // A slice that is a whole subpicture needs no second line.
    let mut slices = layout.slices.iter().map(|slice| slice.rect);
    slices.try_for_each(|rect| {
        match layout.subpictures.iter().any(|subpicture| subpicture.rect == rect) {
            true => Ok(()),
            false => outline(out, "slice", rect),
        }
    })?;
    writeln!(out, "</svg>")
}

/// One small picture: the bits of its parts, with what is not yet refreshed greyed out.
pub fn picture(out: &mut dyn Write, layout: &Layout, picture: &Picture) -> Result<()> {
    write!(out, "<svg viewBox='0 0 {} {}'>", layout.width, layout.height)?;
    let bytes = picture.part_bytes.as_deref();
    for (index, (&part, depth)) in layout.parts.iter().zip(depths(layout, bytes)).enumerate() {
        shade(out, part, depth, &bytes.map(|bytes| bits(bytes[index] as f64)).unwrap_or_default())?;
    }
    if let Some(refreshed) = picture.refreshed.as_ref().filter(|rects| !rects.is_empty()) {
        write!(out, "<path class='stale' fill-rule='evenodd' d='")?;
        for Rect { x, y, width, height } in
            [Rect::new(0, 0, layout.width, layout.height)].iter().chain(refreshed)
        {
            write!(out, "M{x} {y}h{width}v{height}h-{width}z")?;
        }
        write!(out, "'/>")?;
        refreshed.iter().try_for_each(|&rect| outline(out, "clean", rect))?;
    }
    writeln!(out, "</svg>")
}

/// A bar for each picture.
pub fn sizes(out: &mut dyn Write, pictures: &[Picture]) -> Result<()> {
    let groups = pictures.chunks(pictures.len().div_ceil(MOST_BARS));
    let bars: Vec<_> = groups.filter_map(|group| group.iter().max_by_key(|picture| picture.bytes)).collect();
    let largest = bars.iter().map(|picture| picture.bytes).max().unwrap_or(1);
    write!(out, "<svg class='chart' viewBox='0 0 {} 100' preserveAspectRatio='none'>", bars.len())?;
    for (x, picture) in bars.into_iter().enumerate() {
        let class = match picture {
            Picture { random_access: true, .. } => "key",
            Picture { refreshed: Some(_), .. } => "wave",
            _ => "inter",
        };
        let height = (100.0 * picture.bytes as f64 / largest as f64).max(0.8);
        write!(
            out,
            "<rect class='{class}' x='{x}' y='{:.1}' width='.85' height='{height:.1}'>",
            100.0 - height
        )?;
        writeln!(out, "<title>POC {}: {}</title></rect>", picture.poc, bits(picture.bytes as f64))?;
    }
    let (largest, last) = (bits(largest as f64), pictures.len() - 1);
    writeln!(
        out,
        "</svg><p class='axis'><span>0</span><span>the largest is {largest}</span><span>{last}</span></p>"
    )
}

/// The coded picture beside the panorama, with each region numbered in both.
pub fn packing(out: &mut dyn Write, packing: &Packing) -> Result<()> {
    let (Some(packed), Some(projected)) = (packing.packed_size, packing.projected_size) else {
        return Ok(());
    };
    let scale = (WIDTH - 20.0) / (packed[0] as f64 + projected[0] as f64);
    writeln!(out, "<div class='pair'>")?;
    for (caption, size, is_packed) in
        [("The coded picture", packed, true), ("The panorama", projected, false)]
    {
        write!(out, "<figure style='flex:{}'>", size[0])?;
        open(out, size, scale)?;
        for (index, region) in packing.regions.iter().enumerate() {
            let share = region.packed.width as f64 / region.projected.width as f64;
            let depth = 0.75 * share.min(1.0).powi(2);
            let rect = if is_packed { region.packed } else { region.projected };
            let inside = Rect { width: rect.width.min(size[0] - rect.x), ..rect };
            let wrapped = Rect { x: 0, width: rect.width - inside.width, ..rect };
            for piece in [inside, wrapped].into_iter().filter(|piece| piece.width > 0) {
                shade(out, piece, depth, &place(rect))?;
                label(out, piece, scale, depth, &[index.to_string(), format!("scale {share:.2}")])?;
            }
        }
        writeln!(out, "</svg><figcaption>{caption}, {}×{}</figcaption></figure>", size[0], size[1])?;
    }
    writeln!(out, "</div>")
}

/// A number of bytes, in bits.
pub fn bits(bytes: f64) -> String {
    match bytes * 8.0 {
        bits @ ..1e3 => format!("{bits:.0} bit"),
        bits @ ..1e6 => format!("{:.1} kbit", bits / 1e3),
        bits => format!("{:.2} Mbit", bits / 1e6),
    }
}

/// How dark each part is, from 0 to 1: its bits a sample against the densest part's.
fn depths(layout: &Layout, bytes: Option<&[usize]>) -> Vec<f64> {
    let density =
        |(index, part): (usize, &Rect)| bytes.map_or(0.0, |bytes| bytes[index] as f64) / part.area() as f64;
    let densities: Vec<_> = layout.parts.iter().enumerate().map(density).collect();
    let densest = densities.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
    densities.iter().map(|density| density / densest).collect()
}

/// Starts a drawing with `scale` pixels to a sample.
fn open(out: &mut dyn Write, [width, height]: [usize; 2], scale: f64) -> Result<()> {
    write!(out, "<svg viewBox='0 0 {width} {height}' style='max-width:{:.0}px'>", width as f64 * scale)
}

fn attributes(Rect { x, y, width, height }: Rect) -> String {
    format!("x='{x}' y='{y}' width='{width}' height='{height}'")
}

fn outline(out: &mut dyn Write, class: &str, rect: Rect) -> Result<()> {
    writeln!(out, "<rect class='{class}' {}/>", attributes(rect))
}

fn shade(out: &mut dyn Write, rect: Rect, depth: f64, tooltip: &str) -> Result<()> {
    let fill = format!("hsl(212,62%,{:.0}%)", 94.0 - 58.0 * depth);
    writeln!(out, "<rect class='part' {} fill='{fill}'><title>{tooltip}</title></rect>", attributes(rect))
}

/// As many of `lines` as fit, the first of them larger.
fn label(out: &mut dyn Write, rect: Rect, scale: f64, depth: f64, lines: &[String]) -> Result<()> {
    const LINE: f64 = 17.0;
    const LETTER: f64 = 7.0;
    let (width, height) = (rect.width as f64 * scale, rect.height as f64 * scale);
    let fitting = lines.iter().take_while(|line| (line.chars().count() + 1) as f64 * LETTER <= width);
    let lines: Vec<_> = fitting.take((height / LINE) as usize).collect();
    let class = if depth > 0.68 { " class='light'" } else { "" };
    for (row, line) in lines.iter().enumerate() {
        let x = rect.x + rect.width / 2;
        let y = rect.y as f64 + (height / 2.0 + (row as f64 - (lines.len() - 1) as f64 / 2.0) * LINE) / scale;
        let (size, weight) = if row == 0 { (13.0, 700) } else { (12.0, 400) };
        let font = format!("font-size='{:.1}' font-weight='{weight}'", size / scale);
        writeln!(out, "<text{class} x='{x}' y='{y:.1}' {font}>{line}</text>")?;
    }
    Ok(())
}

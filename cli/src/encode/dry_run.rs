//! Shows a layout without encoding.

use std::io::{self, Write};

use venc_encoder::level::Tier;
use venc_encoder::{Arrangement, PlacedTile};

use crate::message::place;

/// The most characters across the drawing. Each is twice as high as wide.
const DRAWING_WIDTH: usize = 72;
const DRAWING_HEIGHT: usize = 20;

pub fn show(mut out: impl Write, arrangement: &Arrangement) -> io::Result<()> {
    let Arrangement { format, level, ctu_size, column_widths, row_heights, slices, .. } = arrangement;
    let list = |sizes: &[usize]| sizes.iter().map(usize::to_string).collect::<Vec<_>>().join(" ");
    let tier = if arrangement.tier == Tier::High { " (High tier)" } else { "" };
    writeln!(
        out,
        "picture       {}x{}, level {level}{tier}, CTUs of {ctu_size}",
        format.width, format.height
    )?;
    writeln!(out, "tile columns  {}", list(column_widths))?;
    writeln!(out, "tile rows     {}", list(row_heights))?;
    writeln!(out, "slices        {}", slices.len())?;
    writeln!(out, "loop filters  {}", filters(arrangement))?;
    writeln!(out, "\n{}", drawing(arrangement).unwrap_or_default())?;
    writeln!(out, "tile   coded as                  from the source           QP  subpicture  slices")?;
    for PlacedTile { id, rect, source, qp_offset, subpicture, .. } in &arrangement.tiles {
        let source = source.map_or("blank".into(), place);
        let subpicture = subpicture.map_or("-".into(), |id| id.to_string());
        let own: Vec<_> =
            (0..slices.len()).filter(|&index| slices[index].intersection(*rect).area() > 0).collect();
        writeln!(
            out,
            "{id:<6} {:<25} {source:<24} {qp_offset:>+3}  {subpicture:<11} {}",
            place(*rect),
            list(&own)
        )?;
    }
    Ok(())
}

fn filters(arrangement: &Arrangement) -> String {
    let edges = [
        ("subpictures", arrangement.tiles.iter().any(|tile| tile.subpicture.is_some())),
        ("tile lines", !arrangement.filters_cross_tiles),
        ("slices", !arrangement.filters_cross_slices),
    ];
    let edges = edges.into_iter().filter(|&(_, stops)| stops).map(|(name, _)| name.to_owned());
    let lines = ["x", "y"].into_iter().zip(&arrangement.virtual_boundaries);
    let stops: Vec<_> = edges
        .chain(lines.flat_map(|(axis, lines)| lines.iter().map(move |at| format!("{axis}={at}"))))
        .collect();
    if stops.is_empty() { "cross every boundary".into() } else { format!("stop at {}", stops.join(", ")) }
}

/// The tiles as boxes, if each has room for its name.
fn drawing(arrangement: &Arrangement) -> Option<String> {
    let (width, height) = (arrangement.format.width, arrangement.format.height);
    let step = width.div_ceil(DRAWING_WIDTH).max(height.div_ceil(2 * DRAWING_HEIGHT));
    let (column, row) = (|x: usize| (x + step / 2) / step, |y: usize| (y + step) / (2 * step));
    let mut canvas = vec![vec![' '; column(width) + 1]; row(height) + 1];
    for PlacedTile { id, rect, .. } in &arrangement.tiles {
        let (left, right, top, bottom) =
            (column(rect.x), column(rect.right()), row(rect.y), row(rect.bottom()));
        let name: Vec<char> = id.to_string().chars().collect();
        if right - left <= name.len() || bottom - top < 2 {
            return None;
        }
        for (y, line) in canvas.iter_mut().enumerate().take(bottom + 1).skip(top) {
            for (x, cell) in line.iter_mut().enumerate().take(right + 1).skip(left) {
                *cell = match (x == left || x == right, y == top || y == bottom) {
                    _ if *cell == '+' => '+',
                    (true, true) => '+',
                    (true, false) => '|',
                    (false, true) => '-',
                    (false, false) => ' ',
                };
            }
        }
        canvas[(top + bottom) / 2][(left + right + 1 - name.len()) / 2..][..name.len()]
            .copy_from_slice(&name);
    }
    Some(canvas.into_iter().flat_map(|line| line.into_iter().chain(['\n'])).collect())
}

//! Places the tiles of both levels on the grid of CTUs, and finds what each shows.

use venc_common::geometry::Rect;

use super::{Result, coded_picture, limits, require};
use crate::config::{Grid, Layout, Projection, TileId, TileSettings};
use crate::sequence::{PlacedTile, is_on_chroma_grid};

const LARGEST_QP_OFFSET: u32 = 30;
const HEAVIEST: f64 = 20.0;

/// A tile that is not split any further.
#[derive(Clone, Debug)]
pub struct Tile {
    pub placed: PlacedTile,
    pub ctus: Rect,
    /// The slices that it is cut into, in CTUs; itself if it is not.
    pub bands: Vec<Rect>,
}

/// The tiles that `id` names: itself, or its parts.
pub fn named(tiles: &[Tile], id: TileId) -> Result<Vec<usize>> {
    let found: Vec<_> = (0..tiles.len()).filter(|&index| id.holds(tiles[index].placed.id)).collect();
    require(!found.is_empty(), || match tiles.iter().rfind(|tile| tile.placed.id.tile == id.tile) {
        Some(Tile { placed: PlacedTile { id: TileId { part: None, tile }, .. }, .. }) => {
            format!("there is no tile {id}: split tile {tile} first")
        }
        Some(last) => format!("there is no tile {id}: use {}.0 to {}", id.tile, last.placed.id),
        None => format!("there is no tile {id}: use 0 to {}", tiles[tiles.len() - 1].placed.id.tile),
    })?;
    Ok(found)
}

/// One way to cut a rectangle: by sizes where there are any, and otherwise evenly.
struct Cut<'a> {
    even: Option<Grid>,
    widths: &'a [usize],
    heights: &'a [usize],
}

impl<'a> Cut<'a> {
    fn parts(settings: &'a TileSettings) -> Self {
        Self { even: settings.split, widths: &settings.split_widths, heights: &settings.split_heights }
    }

    fn slices(settings: &'a TileSettings) -> Self {
        Self {
            even: settings.slices.map(|rows| Grid::new(1, rows)),
            widths: &[],
            heights: &settings.slice_heights,
        }
    }

    fn is_given(&self) -> bool {
        self.even.is_some() || !self.widths.is_empty() || !self.heights.is_empty()
    }

    /// The pieces of `rect` in raster order, and how many lie in a row. `whole` is its name.
    fn apply(&self, rect: Rect, ctu: usize, whole: &str) -> Result<(Vec<Rect>, usize)> {
        let even = self.even.unwrap_or(Grid::new(1, 1));
        let most = Grid::new(rect.width.div_ceil(ctu), rect.height.div_ceil(ctu));
        require((1..=most.columns).contains(&even.columns) && (1..=most.rows).contains(&even.rows), || {
            let Rect { width, height, .. } = rect;
            format!(
                "{whole} ({width}x{height}) cannot be cut {even}, as tiles and slices are whole {ctu}x{ctu} blocks: use 1x1 to {most}"
            )
        })?;
        let along = |total, parts, sizes, name| {
            edges(total, parts, sizes, ctu).map_err(|cause| format!("the {name} of {whole} {cause}"))
        };
        let columns = along(rect.width, even.columns, self.widths, "columns")?;
        let rows = along(rect.height, even.rows, self.heights, "rows")?;
        let piece =
            |x: &[usize], y: &[usize]| Rect::new(rect.x + x[0], rect.y + y[0], x[1] - x[0], y[1] - y[0]);
        let pieces = rows.windows(2).flat_map(|y| columns.windows(2).map(move |x| piece(x, y)));
        Ok((pieces.collect(), columns.len() - 1))
    }
}

/// The boundaries from 0 to `total`, in samples.
fn edges(total: usize, parts: usize, sizes: &[usize], ctu: usize) -> Result<Vec<usize>> {
    if sizes.is_empty() {
        return Ok((0..=parts).map(|index| total.min(index * total.div_ceil(ctu) / parts * ctu)).collect());
    }
    let sum = sizes.iter().fold(0, |sum: usize, &size| sum.saturating_add(size));
    require(sum <= total, || format!("add up to {sum}, more than its {total}: make them smaller"))?;
    let mut edges = vec![0];
    for &size in sizes {
        let edge = edges[edges.len() - 1] + size;
        require(size > 0 && (edge == total || size % ctu == 0), || {
            let nearest = ((size + ctu / 2) / ctu).max(1) * ctu;
            format!("must be multiples of {ctu}, the last aside: use {nearest} for {size}")
        })?;
        edges.push(edge);
    }
    edges.extend((sum < total).then_some(total));
    require(parts == 1 || parts == edges.len() - 1, || {
        format!("are {} by their sizes and {parts} by their count: give only one of the two", edges.len() - 1)
    })?;
    Ok(edges)
}

/// A layout about to be placed on CTUs of one size.
pub struct Placer<'a> {
    pub layout: &'a Layout,
    pub source: Rect,
    pub picture: Rect,
    pub ctu: usize,
}

impl Placer<'_> {
    pub fn tiles(&self) -> Result<Vec<Tile>> {
        let layout = self.layout;
        let cut = Cut { even: layout.tiles, widths: &layout.tile_widths, heights: &layout.tile_heights };
        let (rects, columns) = cut.apply(self.picture, self.ctu, "the picture")?;
        limits::TILE_COLUMNS.check(columns)?;
        limits::TILES.check(rects.len())?;
        let source = Some(self.source);
        let whole = PlacedTile {
            id: TileId::default(),
            rect: self.picture,
            source,
            qp_offset: 0,
            weight: 1.0,
            subpicture: None,
        };
        let mut placed = Vec::new();
        for (index, rect) in rects.into_iter().enumerate() {
            let tile = self.place(index.into(), rect, &whole)?;
            let Some(cut) = self.settings(tile.id)?.map(Cut::parts).filter(Cut::is_given) else {
                placed.push(tile);
                continue;
            };
            for (part, rect) in cut.apply(rect, self.ctu, &format!("tile {index}"))?.0.into_iter().enumerate()
            {
                placed.push(self.place(TileId { tile: index, part: Some(part) }, rect, &tile)?);
            }
        }
        limits::PARTS.check(placed.len())?;
        let tiles = placed.into_iter().map(|tile| self.cut_into_slices(tile)).collect::<Result<Vec<_>>>()?;
        for settings in &layout.tile_settings {
            let (id, first) = (settings.id, &tiles[named(&tiles, settings.id)?[0]]);
            require(id.part.is_none() || !Cut::parts(settings).is_given(), || {
                format!("tile {id} cannot be split, as there are two levels: split tile {} finer", id.tile)
            })?;
            require(first.placed.id == id || !Cut::slices(settings).is_given(), || {
                format!(
                    "tile {id} is split, so it has no slices of its own: give them to its parts, such as \"{id}.0\""
                )
            })?;
        }
        Ok(tiles)
    }

    fn settings(&self, id: TileId) -> Result<Option<&TileSettings>> {
        let mut found = self.layout.tile_settings.iter().filter(|settings| settings.id == id);
        let first = found.next();
        require(found.next().is_none(), || format!("tile {id} is described twice: keep one"))?;
        Ok(first)
    }

    fn place(&self, id: TileId, rect: Rect, parent: &PlacedTile) -> Result<PlacedTile> {
        let source = parent.source.map(|source| {
            let share = share(rect, parent.rect, source);
            Rect { x: share.x % self.source.width, ..share }
        });
        let mut tile = PlacedTile { id, rect, source, ..*parent };
        if let Some(settings) = self.settings(id)? {
            tile.source = self.source_of(&tile, settings).map_err(|cause| format!("tile {id} {cause}"))?;
            tile.qp_offset = settings.qp_offset.unwrap_or(tile.qp_offset);
            tile.weight = settings.weight.unwrap_or(tile.weight);
        }
        require((1.0 / HEAVIEST..=HEAVIEST).contains(&tile.weight), || {
            format!("tile {id} has a weight of {}: use {} to {HEAVIEST}", tile.weight, 1.0 / HEAVIEST)
        })?;
        require(tile.qp_offset.unsigned_abs() <= LARGEST_QP_OFFSET, || {
            format!(
                "tile {id} has a QP offset of {}: use -{LARGEST_QP_OFFSET} to {LARGEST_QP_OFFSET}",
                tile.qp_offset
            )
        })?;
        tile.source.map_or(Ok(()), |source| self.check_source(id, source)).map(|()| tile)
    }

    fn source_of(&self, tile: &PlacedTile, settings: &TileSettings) -> Result<Option<Rect>> {
        let TileSettings { source, source_size, scale, blank, .. } = *settings;
        if source.is_none() && source_size.is_none() && scale.is_none() {
            return Ok(tile.source.filter(|_| !blank));
        }
        require(!blank, || "is blank and has a source: give only one of the two".into())?;
        require(source_size.is_none() || scale.is_none(), || {
            "has both a source size and a scale: give only one of the two".into()
        })?;
        let scale = scale.unwrap_or(1.0);
        require(scale > 0.0 && scale.is_finite(), || {
            format!("has a scale of {scale}: use a positive number")
        })?;
        let scaled = |size: usize| ((size as f64 * scale / 2.0).round() * 2.0) as usize;
        let own_place = tile.source.unwrap_or(tile.rect);
        let [x, y] = source.unwrap_or([own_place.x, own_place.y]);
        let [width, height] = source_size.unwrap_or([tile.rect.width, tile.rect.height].map(scaled));
        Ok(Some(Rect::new(x, y, width, height)))
    }

    fn check_source(&self, id: TileId, region: Rect) -> Result<()> {
        let (Rect { x, y, width, height }, source) = (region, self.source);
        let refusal = |cause: &str| format!("tile {id} shows {width}x{height} at {x},{y}, {cause}");
        let fits = |start: usize, size: usize, total| start < total && size <= total - start;
        let wraps = self.layout.projection == Projection::Equirect && x < source.width;
        require(
            fits(if wraps { 0 } else { x }, width, source.width) && fits(y, height, source.height),
            || {
                refusal(&format!(
                    "which leaves the {}x{} source: move or shrink it",
                    source.width, source.height
                ))
            },
        )?;
        require(region.area() > 0, || refusal("which is nothing: give it a larger region"))?;
        require(is_on_chroma_grid(region), || refusal("but 4:2:0 video is cut in twos: use even numbers"))
    }

    fn cut_into_slices(&self, placed: PlacedTile) -> Result<Tile> {
        let coded = coded_picture(self.picture.width, self.picture.height);
        let in_ctus = |mut rect: Rect| {
            if rect.right() == self.picture.width {
                rect.width = coded.width - rect.x;
            }
            let [x, y, width, height] =
                [rect.x, rect.y, rect.width, rect.height].map(|size| size.div_ceil(self.ctu));
            Rect::new(x, y, width, height)
        };
        let bands = match self.settings(placed.id)? {
            Some(settings) => {
                Cut::slices(settings).apply(placed.rect, self.ctu, &format!("tile {}", placed.id))?.0
            }
            None => vec![placed.rect],
        };
        Ok(Tile { placed, ctus: in_ctus(placed.rect), bands: bands.into_iter().map(in_ctus).collect() })
    }
}

/// What `part` of `whole` shows, if `whole` shows `source`.
fn share(part: Rect, whole: Rect, source: Rect) -> Rect {
    let x = |x: usize| source.x + (x - whole.x) * source.width / whole.width / 2 * 2;
    let y = |y: usize| source.y + (y - whole.y) * source.height / whole.height / 2 * 2;
    Rect::new(x(part.x), y(part.y), x(part.right()) - x(part.x), y(part.bottom()) - y(part.y))
}

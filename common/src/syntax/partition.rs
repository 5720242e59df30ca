//! Derives the tiles, subpictures and slices of a picture from its SPS and PPS.

use super::{Pps, Result, Sps, require};
use crate::geometry::{Partition, Rect, Slice, Subpicture, TileGrid};

impl Partition {
    /// Derives the partition, and checks that the parameter sets agree and leave no gap or overlap.
    pub fn new(sps: &Sps, pps: &Pps) -> Result<Self> {
        let max_size = [sps.pic_width_max_in_luma_samples, sps.pic_height_max_in_luma_samples];
        let may_shrink = sps.res_change_in_clvs_allowed;
        let fits = |(&size, most): (&u32, u32)| size > 0 && (size == most || (may_shrink && size < most));
        require(
            pps.size().iter().zip(max_size).all(fits),
            "the PPS's picture size does not match the SPS's",
        )?;
        let ctu_log2 = sps.ctu_log2();
        let [width, height] = pps.size().map(|samples| samples.div_ceil(1 << ctu_log2) as usize);
        let picture = Rect::new(0, 0, width, height);
        let subpictures = subpictures(sps, pps, picture)?;

        let (tiles, rects) = match &pps.tiling {
            None => (TileGrid { columns: vec![0, width], rows: vec![0, height] }, vec![picture]),
            Some(tiling) => {
                let same_ctus = tiling.log2_ctu_size_minus5 == sps.log2_ctu_size_minus5;
                require(same_ctus, "the PPS's CTU size does not match the SPS's")?;
                require(
                    !tiling.raster_scan || sps.subpic_info.is_none(),
                    "subpictures need rectangular slices",
                )?;
                let (tiles, listed) = tiling.resolve(pps.size())?;
                let whole_subpictures = || subpictures.iter().map(|subpic| subpic.rect).collect();
                (tiles, if tiling.single_slice_per_subpic { whole_subpictures() } else { listed })
            }
        };
        require(
            rects.is_empty() || fill_in_order(picture, rects.iter().copied()),
            "the slices do not fill the picture, each after those above and to its left",
        )?;
        require(
            subpictures.iter().all(|subpic| follows_tiles(&tiles, subpic.rect)),
            "a subpicture is neither whole tiles nor whole CTU rows of one tile",
        )?;
        let slices = place_slices(&rects, &tiles, &subpictures)?;
        Ok(Self { ctu_log2, width_in_ctus: width, height_in_ctus: height, tiles, subpictures, slices })
    }
}

fn subpictures(sps: &Sps, pps: &Pps, picture: Rect) -> Result<Vec<Subpicture>> {
    let Some(info) = &sps.subpic_info else {
        return Ok(vec![Subpicture::independent(picture, 0)]);
    };
    let mut subpictures = info.subpics.clone();
    require(
        fill_in_order(picture, subpictures.iter().map(|subpic| subpic.rect)),
        "the subpictures do not fill the picture, each after those above and to its left",
    )?;
    let ids_in_pps = info.id_mapping_explicitly_signalled && !info.id_mapping_present;
    let expected_ids = if ids_in_pps { subpictures.len() } else { 0 };
    require(
        pps.subpic_ids.len() == expected_ids
            && (!ids_in_pps || pps.subpic_id_len_minus1 == info.id_len_minus1),
        "the PPS's subpicture IDs do not match the SPS",
    )?;
    subpictures.iter_mut().zip(&pps.subpic_ids).for_each(|(subpic, &id)| subpic.id = id);
    let ids: std::collections::BTreeSet<_> = subpictures.iter().map(|subpic| subpic.id).collect();
    require(ids.len() == subpictures.len(), "two subpictures have the same ID")?;
    Ok(subpictures)
}

/// Whether `rects` cover `picture` once, each with everything above and to its left already covered.
fn fill_in_order(picture: Rect, mut rects: impl Iterator<Item = Rect>) -> bool {
    let mut filled = vec![0; picture.width];
    let placed = rects.all(|rect| {
        let fits = rect.area() > 0
            && rect.right() <= picture.width
            && filled[rect.x..rect.right()].iter().all(|&height| height == rect.y)
            && (rect.x == 0 || filled[rect.x - 1] >= rect.bottom());
        if fits {
            filled[rect.x..rect.right()].fill(rect.bottom());
        }
        fits
    });
    placed && filled.iter().all(|&height| height == picture.height)
}

/// Whether `rect` is whole tiles, or whole CTU rows of one tile.
fn follows_tiles(grid: &TileGrid, rect: Rect) -> bool {
    let tiles = grid.tiles_under(rect);
    let area = grid.in_ctus(tiles);
    area == rect || (tiles.area() == 1 && area.width == rect.width)
}

fn place_slices(rects: &[Rect], grid: &TileGrid, subpictures: &[Subpicture]) -> Result<Vec<Slice>> {
    let (mut subpicture, mut address) = (0, 0);
    let mut slices = Vec::with_capacity(rects.len());
    for &rect in rects {
        let lies_in = |index: usize| {
            subpictures.get(index).is_some_and(|subpic| subpic.rect.intersection(rect) == rect)
        };
        if !lies_in(subpicture) {
            (subpicture, address) = (subpicture + 1, 0);
            require(lies_in(subpicture), "the slices do not fill the subpictures one after another")?;
        }
        let segments = grid.within(grid.tiles_under(rect)).map(|tile| tile.intersection(rect)).collect();
        slices.push(Slice { rect, subpicture, address, segments });
        address += 1;
    }
    Ok(slices)
}

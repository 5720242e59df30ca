//! Random layouts: the stream says what was asked for, and both judges decode it.

use std::fmt::Write;

use proptest::prelude::*;
use proptest::test_runner::{RngSeed, TestRng};
use venc_common::syntax::{CodedPicture, SeiMessage};
use venc_encoder::{Arrangement, Config, GdrDirection, Preset, Projection, Rect, TileId};

use super::{config, first_picture};
use crate::support::judges::encode_and_judge;
use crate::support::scenes::Scene;

/// Draws layouts in blocks of one CTU.
struct Dice {
    rng: TestRng,
    ctu: usize,
}

impl Dice {
    fn below(&mut self, bound: usize) -> usize {
        self.rng.next_u32() as usize % bound
    }

    fn one_in(&mut self, odds: usize) -> bool {
        self.below(odds) == 0
    }

    /// Sizes in blocks that add up to `total`.
    fn cut(&mut self, total: usize) -> Vec<usize> {
        let edges: Vec<_> =
            (0..=total).filter(|&edge| edge == 0 || edge == total || self.one_in(3)).collect();
        edges.windows(2).map(|pair| pair[1] - pair[0]).collect()
    }

    /// As a layout gives them: in samples, the last left out.
    fn listed(&self, blocks: &[usize]) -> Vec<usize> {
        blocks[..blocks.len() - 1].iter().map(|size| size * self.ctu).collect()
    }

    /// A size and a layout, which has a reason to be refused only if it has groups or boundaries.
    fn layout(&mut self) -> ([usize; 2], String) {
        let blocks = [(); 2].map(|()| 2 + self.below(256 / self.ctu + 1));
        let size = blocks.map(|count| count * self.ctu - 2 * self.below(16) * self.below(2));
        let [columns, rows] = blocks.map(|count| self.cut(count));
        let (widths, heights) = (self.listed(&columns), self.listed(&rows));
        let mut text =
            format!("ctu-size = {}; tile-widths = {widths:?}; tile-heights = {heights:?};", self.ctu);
        let kind = ["subpics = true;", "slices = 'picture';", "slices = 'tile';", ""][self.below(4)];
        text += kind;
        text += ["filters = false;", "projection = 'equirect';", "", ""]
            [self.below(4).max(usize::from(kind.contains("picture")))];
        let count = columns.len() * rows.len();
        for tile in 0..count {
            let blocks = [columns[tile % columns.len()], rows[tile / columns.len()]];
            text += &self.tile(tile, blocks, size, !kind.contains("picture"));
        }
        if !kind.contains("subpics") {
            text += &self.boundaries(columns.len(), rows.len());
            if !kind.contains("picture") && self.one_in(3) {
                write!(text, "[[slice]]; tiles = {:?};", [self.below(count), self.below(count)]).unwrap();
            }
        }
        (size, text)
    }

    fn tile(
        &mut self,
        id: usize,
        [width, height]: [usize; 2],
        source: [usize; 2],
        may_slice: bool,
    ) -> String {
        let mut text = format!("[[tile]]; id = {id}; qp-offset = {};", self.below(17) as i32 - 8);
        let [widths, heights] = [width, height].map(|count| self.cut(count));
        match self.below(6) {
            0 | 1 => write!(
                text,
                "split-widths = {:?}; split-heights = {:?};",
                self.listed(&widths),
                self.listed(&heights)
            ),
            2 => {
                write!(text, "split = '{}x{}';", 1 + self.below(width.min(3)), 1 + self.below(height.min(3)))
            }
            3 if may_slice => write!(text, "slice-heights = {:?};", self.listed(&heights)),
            4 if self.one_in(2) => {
                let size = source.map(|size| 2 + 2 * self.below(size / 2));
                let corner = [0, 1].map(|axis| 2 * self.below((source[axis] - size[axis]) / 2 + 1));
                write!(text, "source = {corner:?}; source-size = {size:?};")
            }
            _ => Ok(()),
        }
        .unwrap();
        text
    }

    /// Changes first-level lines, mostly from end to end.
    fn boundaries(&mut self, columns: usize, rows: usize) -> String {
        let vertical =
            (1..columns).map(|x| (0..rows).map(|y| [y * columns + x - 1, y * columns + x]).collect());
        let horizontal =
            (1..rows).map(|y| (0..columns).map(|x| [(y - 1) * columns + x, y * columns + x]).collect());
        let mut text = String::new();
        for line in vertical.chain(horizontal).collect::<Vec<Vec<_>>>() {
            let change =
                ["filters = false", "filters = false", "prediction = true", "", "", ""][self.below(6)];
            for pair in line.iter().filter(|_| !change.is_empty() && !self.one_in(8)) {
                write!(text, "[[boundary]]; between = {pair:?}; {change};").unwrap();
            }
        }
        text
    }
}

fn layouts() -> impl Strategy<Value = ([usize; 2], String)> {
    prop::sample::select(&[32, 32, 32, 32, 64, 64, 128][..])
        .prop_perturb(|ctu, rng| Dice { rng, ctu }.layout())
}

/// Whether prediction, and whether filters, are asked to cross from one tile into another.
fn asked(config: &Config, a: TileId, b: TileId) -> [bool; 2] {
    let layout = &config.layout;
    let named = layout.boundaries.iter().find(|boundary| boundary.between == [a.tile.into(), b.tile.into()]);
    let filters = named.and_then(|boundary| boundary.filters).or(layout.filters).unwrap_or(!layout.subpics);
    [named.is_some_and(|boundary| boundary.prediction == Some(true)), filters]
}

/// The same by the stream's headers, for two neighbouring CTUs.
fn signalled(picture: &CodedPicture, a: (usize, usize), b: (usize, usize)) -> [bool; 2] {
    let (partition, pps) = (&picture.partition, &picture.pps);
    let holds_both = |rect: Rect| rect.contains(a.0, a.1) && rect.contains(b.0, b.1);
    let one_tile = partition.tiles.iter().any(holds_both);
    let one_slice = partition.slices.iter().any(|slice| holds_both(slice.rect));
    let one_subpicture = partition.subpictures.iter().any(|subpicture| holds_both(subpicture.rect));
    let lines = picture
        .sps
        .virtual_boundaries
        .clone()
        .or(picture.header.virtual_boundaries.clone())
        .unwrap_or_default();
    let (lines, at) = if a.1 == b.1 { (lines.pos_x_minus1, b.0) } else { (lines.pos_y_minus1, b.1) };
    let filters = (one_tile || pps.loop_filter_across_tiles_enabled)
        && (one_slice || pps.loop_filter_across_slices_enabled)
        && one_subpicture
        && !lines.contains(&((at << partition.ctu_log2) as u32 / 8 - 1));
    [one_tile && one_slice, filters]
}

fn assert_stream_has_the_layout(config: &Config, arrangement: &Arrangement, picture: &CodedPicture) {
    let (partition, tiles) = (&picture.partition, &arrangement.tiles);
    let whole = Rect::new(0, 0, arrangement.format.width, arrangement.format.height);
    let in_samples = |ctus: Rect| ctus.scaled_up(partition.ctu_log2).intersection(whole);
    assert_eq!(tiles.iter().map(|tile| tile.rect.area()).sum::<usize>(), whole.area());
    let owner = |(x, y)| {
        let ctu = in_samples(Rect::new(x, y, 1, 1));
        let owners: Vec<_> = tiles.iter().filter(|tile| tile.rect.intersection(ctu).area() > 0).collect();
        assert!(owners.len() == 1 && owners[0].rect.intersection(ctu) == ctu, "{ctu:?} is in {owners:?}");
        owners[0].id
    };
    let ctus = Rect::new(0, 0, partition.width_in_ctus, partition.height_in_ctus);
    for a in ctus.points() {
        for b in [(a.0 + 1, a.1), (a.0, a.1 + 1)].into_iter().filter(|&(x, y)| ctus.contains(x, y)) {
            match (owner(a), owner(b)) {
                (first, second) if first == second => {
                    let in_one_slice = partition
                        .slices
                        .iter()
                        .any(|slice| slice.rect.contains(a.0, a.1) && slice.rect.contains(b.0, b.1));
                    let may_close = config.layout.filters == Some(false) && !in_one_slice;
                    assert!(may_close || signalled(picture, a, b)[1], "{a:?} {b:?}")
                }
                (first, second) => {
                    assert_eq!(signalled(picture, a, b), asked(config, first, second), "{a:?} {b:?}")
                }
            }
        }
    }
    assert_eq!(
        partition.slices.iter().map(|slice| in_samples(slice.rect)).collect::<Vec<_>>(),
        arrangement.slices
    );
    assert_eq!(picture.sps.subpic_info.is_some(), config.layout.subpics);
    for tile in tiles.iter().filter(|_| config.layout.subpics) {
        let subpicture = partition.subpictures[tile.subpicture.unwrap() as usize];
        assert_eq!((in_samples(subpicture.rect), Some(subpicture.id)), (tile.rect, tile.subpicture));
        assert!(subpicture.treated_as_pic && !subpicture.loop_filter_across);
    }
    let is_packed = config.layout.projection == Projection::Equirect
        && tiles.iter().any(|tile| tile.source != Some(tile.rect));
    let regions = picture.sei.iter().find_map(|message| match message {
        SeiMessage::RegionWisePacking(packing) => {
            Some(packing.regions.iter().map(|region| (Some(region.projected), region.packed)))
        }
        _ => None,
    });
    assert_eq!(
        regions.map(Vec::from_iter),
        is_packed.then(|| tiles.iter().map(|tile| (tile.source, tile.rect)).collect())
    );
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 96,
        max_global_rejects: 96,
        max_shrink_iters: 0,
        rng_seed: RngSeed::Fixed(266),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn any_layout_reads_back_and_decodes(
        (size, text) in layouts(),
        preset in prop::sample::select(Preset::ALL),
        direction in prop::option::of(prop::sample::select(&[GdrDirection::Columns, GdrDirection::Rows][..])),
        alf_sets in prop::sample::select(&[None, None, Some(0)][..]),
        pan in (-60..=60i64, -60..=60i64),
        wpp: bool,
    ) {
        let mut config = config(size, &text);
        (config.preset, config.qp, config.alf_sets, config.wpp) = (preset, 36, alf_sets, wpp);
        (config.gdr, config.gdr_direction, config.gdr_period) = (direction.is_some(), direction, direction.map(|_| 2));
        let arrangement = config.arrangement();
        prop_assume!(arrangement.is_ok() || (config.layout.boundaries.is_empty() && config.layout.tile_groups.is_empty()));
        let stream = encode_and_judge(&config, &Scene::Pan(pan.0, pan.1).draw(&config.format, 4, 1));
        assert_stream_has_the_layout(&config, &arrangement.unwrap(), &first_picture(&stream.bytes()));
    }
}

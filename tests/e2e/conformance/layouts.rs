//! Tiles, slices and subpictures survive writing, in their shortest form.

use proptest::prelude::*;
use proptest::strategy::ValueTree;
use proptest::test_runner::TestRunner;
use venc_common::geometry::{Partition, Rect, Subpicture};
use venc_common::syntax::{NalType, PictureHeader, Pps, SliceHeader, Sps, Tiling};

use super::checks::{assert_agrees_with_ffmpeg, read};
use super::seeded;
use super::written::{Stream, plain_sps};

#[derive(Clone, Debug)]
struct Layout {
    widths: Vec<usize>,
    heights: Vec<usize>,
    slices: Vec<Rect>,
    subpictures: Vec<Subpicture>,
}

impl Layout {
    fn parameter_sets(&self) -> (Sps, Pps) {
        // The last CTUs are part ones.
        let [width, height] =
            [&self.widths, &self.heights].map(|sizes| sizes.iter().sum::<usize>() as u32 * 32 - 8);
        let mut sps = plain_sps(width, height);
        sps.set_subpictures(&self.subpictures);
        let mut pps = Pps::default();
        pps.set_layout(&sps, &self.widths, &self.heights, &self.slices).unwrap();
        (sps, pps)
    }

    /// Cuts `tiles` into slices at random. From `subpicture_depth` cuts on, parts share a subpicture.
    fn cut(&mut self, tiles: Rect, subpicture_depth: Option<usize>, pick: &mut impl FnMut(usize) -> usize) {
        let edge = |sizes: &[usize], index| sizes[..index].iter().sum::<usize>();
        let (x, y) = (edge(&self.widths, tiles.x), edge(&self.heights, tiles.y));
        let area =
            Rect::new(x, y, edge(&self.widths, tiles.right()) - x, edge(&self.heights, tiles.bottom()) - y);
        if subpicture_depth == Some(0) {
            self.add_subpicture(area, pick);
        }
        let depth = subpicture_depth.and_then(|depth| depth.checked_sub(1));
        let parts = match pick(7) {
            0..3 if tiles.width > 1 => {
                let width = 1 + pick(tiles.width - 1);
                vec![
                    Rect { width, ..tiles },
                    Rect { x: tiles.x + width, width: tiles.width - width, ..tiles },
                ]
            }
            0..6 if tiles.height > 1 => {
                let height = 1 + pick(tiles.height - 1);
                vec![
                    Rect { height, ..tiles },
                    Rect { y: tiles.y + height, height: tiles.height - height, ..tiles },
                ]
            }
            _ => Vec::new(),
        };
        parts.iter().for_each(|&part| self.cut(part, depth, pick));
        let mut rest = area;
        while parts.is_empty() && rest.height > 0 {
            let height = if tiles.area() == 1 { 1 + pick(rest.height) } else { rest.height };
            self.slices.push(Rect { height, ..rest });
            if depth.is_some() {
                self.add_subpicture(Rect { height, ..rest }, pick);
            }
            rest = Rect { y: rest.y + height, height: rest.height - height, ..rest };
        }
    }

    fn add_subpicture(&mut self, rect: Rect, pick: &mut impl FnMut(usize) -> usize) {
        let id = self.subpictures.last().map_or(0, |last| last.id + 1) + u32::from(pick(9) == 0);
        let dependent = !self.subpictures.is_empty() && pick(9) == 0;
        self.subpictures.push(Subpicture {
            rect,
            id,
            treated_as_pic: !dependent,
            loop_filter_across: dependent,
        });
    }
}

fn layouts() -> impl Strategy<Value = Layout> {
    let sizes = || prop::collection::vec(1..5usize, 1..6);
    let depth = prop::option::of(0..10usize);
    (sizes(), sizes(), depth, prop::collection::vec(any::<u16>(), 200)).prop_map(
        |(widths, heights, depth, picks)| {
            let tiles = Rect::new(0, 0, widths.len(), heights.len());
            let mut layout = Layout { widths, heights, slices: Vec::new(), subpictures: Vec::new() };
            let mut picks = picks.into_iter().cycle();
            layout.cut(tiles, depth, &mut |count| usize::from(picks.next().unwrap()) % count);
            layout
        },
    )
}

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn a_written_layout_parses_to_the_same_partition(layout in layouts()) {
        let (sps, pps) = layout.parameter_sets();
        let parsed_sps = Sps::parse(&sps.write().unwrap()).unwrap();
        let partition = Partition::new(&parsed_sps, &Pps::parse(&pps.write().unwrap()).unwrap()).unwrap();
        prop_assert_eq!(&partition, &Partition::new(&sps, &pps).unwrap());

        let sizes = |edges: &[usize]| edges.windows(2).map(|pair| pair[1] - pair[0]).collect::<Vec<_>>();
        prop_assert_eq!(sizes(&partition.tiles.columns), layout.widths);
        prop_assert_eq!(sizes(&partition.tiles.rows), layout.heights);
        prop_assert!(partition.slices.iter().map(|slice| slice.rect).eq(layout.slices));
        prop_assert!(layout.subpictures.is_empty() || partition.subpictures == layout.subpictures);
        for slice in &partition.slices {
            let parts = partition.tiles.iter().map(|tile| tile.intersection(slice.rect));
            prop_assert!(parts.filter(|part| part.area() > 0).eq(slice.segments.iter().copied()));
        }
    }
}

/// FFmpeg derives the slices itself to know each header's address bits and entry points.
#[test]
fn ffmpeg_finds_the_same_slices() {
    let mut runner = TestRunner::new(seeded(1));
    let mut bytes = Vec::new();
    for index in 0..100 {
        let (mut sps, pps) = layouts().new_tree(&mut runner).unwrap().current().parameter_sets();
        sps.entropy_coding_sync_enabled = index % 2 == 1;
        let mut stream = Stream::new(sps, pps);
        let header = PictureHeader { gdr_or_irap_pic: true, ..PictureHeader::default() };
        stream.picture(NalType::IdrNLp, &header, &stream.slices_like(&SliceHeader::default()));
        bytes.extend(stream.bytes);
    }
    assert_eq!(read("layouts", &bytes).len(), 100);
    assert_agrees_with_ffmpeg("layouts", &bytes);
}

fn tiling(widths: &[usize], heights: &[usize], slices: &[[usize; 4]]) -> Result<Option<Tiling>, String> {
    let [width, height] = [widths, heights].map(|sizes| sizes.iter().sum::<usize>() as u32 * 32);
    let slices: Vec<_> = slices.iter().map(|&[x, y, width, height]| Rect::new(x, y, width, height)).collect();
    let mut pps = Pps::default();
    pps.set_layout(&plain_sps(width, height), widths, heights, &slices).map_err(|error| error.to_string())?;
    Ok(pps.tiling)
}

#[test]
fn the_form_is_the_shortest() {
    assert_eq!(tiling(&[3], &[2], &[[0, 0, 3, 2]]), Ok(None));

    let one_slice = tiling(&[1, 3, 3, 3, 2], &[2, 2, 3], &[[0, 0, 12, 7]]).unwrap().unwrap();
    assert_eq!(one_slice.tile_column_width_minus1, [0, 2]);
    assert_eq!(one_slice.tile_row_height_minus1, [1, 1, 2]);
    assert!(one_slice.single_slice_per_subpic);

    let bands = tiling(&[1], &[5], &[[0, 0, 1, 2], [0, 2, 1, 2], [0, 4, 1, 1]]).unwrap().unwrap();
    assert_eq!(bands.slices[0].exp_slice_height_in_ctus_minus1, [1]);

    let needs_deltas = |slices| tiling(&[1, 1], &[1, 1], slices).unwrap().unwrap().tile_idx_delta_present;
    assert!(!needs_deltas(&[[0, 0, 1, 1], [1, 0, 1, 1], [0, 1, 1, 1], [1, 1, 1, 1]]));
    assert!(needs_deltas(&[[0, 0, 1, 1], [0, 1, 1, 1], [1, 0, 1, 1], [1, 1, 1, 1]]));
    assert!(needs_deltas(&[[0, 0, 1, 2], [1, 0, 1, 1], [1, 1, 1, 1]]));
}

#[test]
fn layouts_that_the_standard_forbids_are_refused() {
    let gap = [[0, 0, 2, 2], [2, 0, 2, 2], [2, 2, 2, 2]];
    let overlap = [[0, 0, 4, 2], [2, 0, 2, 2], [0, 2, 4, 2]];
    let left_not_yet_coded = [[0, 0, 2, 2], [2, 0, 2, 4], [0, 2, 2, 2]];
    let part_of_two_tiles = [[0, 0, 4, 1], [0, 1, 4, 1], [0, 2, 4, 2]];
    let part_of_a_row = [[0, 0, 1, 2], [1, 0, 3, 2], [0, 2, 4, 2]];
    let outside = [[0, 0, 4, 2], [0, 2, 4, 2], [0, 4, 4, 2]];
    for slices in [gap, overlap, left_not_yet_coded, part_of_two_tiles, part_of_a_row, outside] {
        assert!(tiling(&[2, 2], &[2, 2], &slices).is_err(), "{slices:?}");
    }
}

/// FFmpeg decodes these two short forms wrongly.
#[test]
fn subpictures_inside_a_tile_are_spelled_out() {
    let slices = vec![Rect::new(0, 0, 2, 1), Rect::new(0, 1, 2, 1)];
    let subpictures = (0..).zip(&slices).map(|(id, &rect)| Subpicture::independent(rect, id)).collect();
    let in_one_tile = Layout { widths: vec![2], heights: vec![2], slices, subpictures };
    let (sps, pps) = in_one_tile.parameter_sets();
    assert!(!sps.subpic_info.unwrap().independent_subpics);
    assert!(!pps.tiling.unwrap().single_slice_per_subpic);

    let (_, pps) = Layout { heights: vec![1, 1], ..in_one_tile }.parameter_sets();
    assert!(pps.tiling.unwrap().single_slice_per_subpic);
}

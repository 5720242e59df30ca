//! What layouts lower to, and why some do not.

use venc_common::geometry::Rect;

use super::Arrangement;
use crate::config::{Config, Layout, Ratio, VideoFormat};

/// `text` is a layout file with `;` between its lines.
fn config([width, height]: [usize; 2], text: &str) -> Config {
    let mut config = Config::new(VideoFormat::new(width, height, 8, Ratio::new(30, 1)));
    config.layout = Layout::from_toml(format!("version = 1;{text}").replace(';', "\n").as_bytes()).unwrap();
    config
}

fn arranged(size: [usize; 2], text: &str) -> Arrangement {
    config(size, text).arrangement().unwrap_or_else(|error| panic!("{text}: {error}"))
}

const SMALL: [usize; 2] = [512, 256];

#[test]
fn second_level_rows_are_slices_where_they_can_be() {
    let rows = arranged(SMALL, "tiles = '2x1'; tile = [{ id = 1, split = '1x2' }]");
    assert_eq!((rows.row_heights, rows.slices.len()), (vec![256], 3));
    let one_slice = arranged(SMALL, "tiles = '2x1'; slices = 'picture'; tile = [{ id = 1, split = '1x2' }]");
    assert_eq!((one_slice.row_heights, one_slice.slices.len()), (vec![128, 128], 1));
    // The halves of tile 0 are two tile columns wide.
    let crossed =
        arranged(SMALL, "tiles = '1x2'; tile = [{ id = 0, split = '1x2' }, { id = 1, split = '2x1' }]");
    assert_eq!((crossed.column_widths, crossed.row_heights), (vec![256, 256], vec![64, 64, 128]));
    assert_eq!(crossed.slices[0], Rect::new(0, 0, 512, 64));
}

#[test]
fn a_last_slice_that_is_taller_than_the_one_above_gets_a_tile_row() {
    let rows = |text| arranged([512, 320], text).row_heights;
    assert_eq!(rows("tiles = '2x1'; subpics = true; tile = [{ id = 1, split = '1x2' }]"), [128, 192]);
    assert_eq!(rows("tile = [{ id = 0, slice-heights = [64, 64] }]"), [128, 192]);
    assert_eq!(rows("tiles = '2x1'; tile = [{ id = 0, split = '1x2' }]"), [320]);
    assert_eq!(rows("tile = [{ id = 0, slice-heights = [192] }]"), [320]);
}

#[test]
fn a_slice_limit_chooses_columns_unless_the_layout_has_its_own() {
    let chosen = |size, text, bit_rate: u64| {
        let mut config = config(size, text);
        (config.gdr, config.slice_bytes) = (true, Some(1200));
        (config.bit_rate, config.buffer_size) = (Some(bit_rate), Some(bit_rate / 10));
        let arrangement = config.arrangement().unwrap();
        (arrangement.column_widths.len(), arrangement.ctu_size)
    };
    const HD: [usize; 2] = [1920, 1080];
    let by_rate = [300_000, 2_000_000, 12_000_000, 60_000_000].map(|rate| chosen(HD, "", rate));
    assert_eq!(by_rate, [(1, 64), (3, 64), (10, 64), (17, 32)]);
    assert_eq!(chosen(HD, "tile-heights = [512]", 2_000_000), (3, 64));
    for own in ["tiles = '1x1'", "subpics = true", "tile = [{ id = 0, qp-offset = 1 }]"] {
        assert_eq!(chosen(HD, own, 12_000_000), (1, 64), "{own}");
    }
}

#[test]
fn subpictures_are_numbered_in_coding_order() {
    let layout = arranged(SMALL, "tiles = '2x1'; subpics = true; tile = [{ id = 0, split = '2x2' }]");
    assert_eq!(layout.tiles.iter().map(|tile| tile.subpicture.unwrap()).collect::<Vec<_>>(), [0, 2, 1, 3, 4]);
}

#[test]
fn the_ctu_is_the_largest_that_the_sizes_allow() {
    let sizes =
        ["tile-widths = [64]", "tile-widths = [96]", "tiles = '9x1'", "tile = [{ id = 0, slices = 5 }]"];
    assert_eq!(sizes.map(|text| arranged(SMALL, text).ctu_size), [64, 32, 32, 32]);
    assert_eq!(arranged([500, 250], "tile-widths = [96, 404]").column_widths, [96, 404]);
}

#[test]
fn filters_stop_by_flags_where_those_are_exact_and_otherwise_by_lines() {
    let stops = |text| {
        let layout = arranged(SMALL, text);
        (layout.filters_cross_tiles, layout.filters_cross_slices, layout.virtual_boundaries)
    };
    assert_eq!(stops("tiles = '8x2'; filters = false"), (false, false, [vec![], vec![]]));
    let crossed = "tiles = '1x2'; filters = false; tile = [{ id = 0, split = '2x1' }]";
    assert_eq!(stops(crossed), (true, false, [vec![], vec![]]));
    let one = "tiles = '4x1'; boundary = [{ between = [2, 1], filters = false }]";
    let (cross_tiles, _, lines) = stops(one);
    assert_eq!((cross_tiles, lines), (true, [vec![256], vec![]]));
}

#[test]
fn a_boundary_open_to_prediction_is_not_in_the_stream() {
    let column = "tiles = '2x2'; boundary = [{ between = [0, 1], prediction = true }, { between = [2, 3], prediction = true }]";
    assert_eq!(arranged(SMALL, column).column_widths, [512]);
    let half_a_row = arranged(SMALL, "tiles = '2x2'; boundary = [{ between = [0, 2], prediction = true }]");
    assert_eq!((half_a_row.row_heights, half_a_row.slices.len()), (vec![256], 3));
}

#[test]
fn parts_inherit_their_share_of_the_source() {
    let text = "size = [128, 64]; projection = 'equirect'; tile = [{ id = 0, split = '2x1', source = [448, 0], scale = 2, qp-offset = 3 }]";
    let tiles = arranged(SMALL, text).tiles;
    let shown: Vec<_> = tiles.iter().map(|tile| (tile.source.unwrap(), tile.qp_offset)).collect();
    assert_eq!(shown, [(Rect::new(448, 0, 128, 128), 3), (Rect::new(64, 0, 128, 128), 3)]);
}

#[test]
fn every_view_keeps_its_tiles_whole_and_loses_none() {
    for (size, grid, scale) in [([3840, 1920], "4x2", 2), ([7680, 3840], "12x6", 4), ([2000, 1002], "6x3", 3)]
    {
        for view in ["0,0", "180,0", "-170,20", "45,0", "10,90", "77,-89", "0,0,179,179", "3,3,1,1"] {
            let text = format!("tiles = '{grid}'; viewport = '{view}'; background-scale = {scale}");
            let tiles = arranged(size, &text).tiles;
            let shown: Vec<_> = tiles.iter().filter_map(|tile| Some((tile.source?, tile.rect))).collect();
            let regions: Vec<_> = shown.iter().map(|&(source, _)| source).collect();
            let overlaps = regions.iter().flat_map(|a| regions.iter().map(|b| a.intersection(*b).area()));
            assert_eq!(
                [overlaps.sum(), regions.iter().map(|rect| rect.area()).sum::<usize>()],
                [size[0] * size[1]; 2]
            );
            let shares = view.parse::<crate::config::Viewport>().unwrap().coverage(size, &regions);
            for ((source, packed), share) in shown.into_iter().zip(shares) {
                let is_whole = packed.width >= source.width && packed.height >= source.height;
                assert_eq!(is_whole, share > 0.0, "{text}: {source:?} in {packed:?}");
                assert!(is_whole || packed.width.abs_diff(source.width / scale) <= 32);
            }
        }
    }
}

#[test]
fn refusals_name_the_cause_and_the_way_out() {
    let closed = |pairs: &[[u8; 2]]| {
        pairs
            .iter()
            .map(|pair| format!(";[[boundary]];between = {pair:?};filters = false"))
            .collect::<String>()
    };
    let cases = [
        ("tiles = '17x1'", "use 1x1 to 16x8"),
        ("tile-widths = [100]", "use 96 for 100"),
        ("tile-widths = [0]", "use 32 for 0"),
        ("tile-heights = [128, 160]", "add up to 288, more than its 256"),
        ("tile-heights = [9223372036854775807, 9223372036854775807, 64]", "more than its 256"),
        ("tiles = '3x1'; tile-widths = [128]", "2 by their sizes and 3 by their count"),
        ("ctu-size = 16", "use 32, 64 or 128"),
        ("size = [101, 64]", "even size"),
        ("tiles = '2x1'; tile = [{ id = 2 }]", "no tile 2: use 0 to 1"),
        ("tile = [{ id = '0.0' }]", "split tile 0 first"),
        ("tile = [{ id = 0, split = '1x2' }, { id = '0.2' }]", "use 0.0 to 0.1"),
        ("tile = [{ id = 0, split = '1x2' }, { id = '0.1', split = '2x1' }]", "two levels"),
        ("tile = [{ id = 0, split = '1x2', slices = 2 }]", "give them to its parts"),
        ("tile = [{ id = 0 }, { id = 0 }]", "twice"),
        ("tile = [{ id = 0, slices = 0 }]", "cannot be cut 1x0"),
        ("tile = [{ id = 0, qp-offset = -31 }]", "use -30 to 30"),
        ("tile = [{ id = 0, source = [2, 0] }]", "leaves the 512x256 source"),
        ("tile = [{ id = 0, scale = 1e300 }]", "leaves the 512x256 source"),
        ("tile = [{ id = 0, scale = nan }]", "positive"),
        ("tile = [{ id = 0, source-size = [0, 2] }]", "larger region"),
        ("tile = [{ id = 0, source-size = [3, 2] }]", "even numbers"),
        ("tile = [{ id = 0, blank = true }]", "every tile is blank"),
        ("tiles = '2x1'; subpics = true; slices = 'picture'", "a slice for each tile"),
        ("tiles = '2x1'; subpics = true; filters = true", "close the boundary between tiles 0 and 1"),
        ("tiles = '2x1'; subpics = true; slice = [{ tiles = [0, 1] }]", "spans several subpictures"),
        ("tiles = '2x2'; slice = [{ tiles = [0, 1] }, { tiles = [1, 3] }]", "both hold tile 1"),
        ("tiles = '2x1'; tile = [{ id = 1, split = '1x2' }]; slice = [{ tiles = [] }]", "name its corners"),
        ("tiles = '2x2'; boundary = [{ between = [0, 3] }]", "share no boundary"),
        (
            "tiles = '2x2'; boundary = [{ between = [0, 1], prediction = true }]",
            "open the one between tiles 2 and 3 too",
        ),
        (
            "tiles = '2x2'; boundary = [{ between = [0, 1], prediction = true }, { between = [0, 2], prediction = true }]",
            "open the boundary between tiles 1 and 3 to prediction too",
        ),
        (&format!("tiles = '2x2'{}", closed(&[[0, 1]])), "close the one between tiles 2 and 3 too"),
        (&format!("tiles = '6x1'{}", closed(&[[0, 1], [1, 2], [2, 3], [3, 4]])), "4 vertical lines"),
        (
            "tiles = '1x2'; tile = [{ id = 0, split = '2x1' }]; boundary = [{ between = [0, 0], filters = false }]",
            "split tile 1 on that line",
        ),
        ("background-scale = 2", "add a viewport"),
        ("viewport = '0,0'; background-scale = 0", "use 1 to 8"),
        ("viewport = '0,0'; background-scale = 8", "smaller background scale"),
        ("viewport = '0,0'; tile-widths = [64]", "only an even grid"),
    ];
    for (text, expected) in cases {
        let message = config(SMALL, text).arrangement().expect_err(text).to_string();
        assert!(message.contains(expected) && !message.contains('\n'), "{text}: {message}");
    }
    let mut refreshed = config(SMALL, &format!("tiles = '6x1'{}", closed(&[[0, 1], [1, 2], [2, 3]])));
    assert!(refreshed.arrangement().is_ok());
    refreshed.gdr = true;
    assert!(refreshed.arrangement().unwrap_err().to_string().contains("beside the refresh wave's"));
}

#[test]
fn limits_are_named() {
    let cases = [
        ("tiles = '21x1'", "21 tile columns, more than the 20 that level 6.2 allows"),
        ("tiles = '11x1'; tile = [{ id = 0, split = '6x1' }, { id = 1, split = '6x1' }]", "21 tile columns"),
        ("tiles = '20x23'", "460 tiles, more than the 440"),
        ("tiles = '16x16'; subpics = true", "256 subpictures, more than the 255"),
        ("tiles = '16x16'; projection = 'equirect'; size = [1024, 1024]", "256 regions"),
        ("tile = [{ id = 0, split = '20x31' }]", "620 tiles of both levels, more than the 600"),
    ];
    for (text, expected) in cases {
        let message = config([4096, 2048], text).arrangement().expect_err(text).to_string();
        assert!(message.contains(expected), "{text}: {message}");
    }
}

//! Slices that fit a network's packets.

use venc_common::geometry::Rect;
use venc_common::syntax::{NalHeader, StreamReader};
use venc_encoder::{Grid, Packet, Preset};

use super::{STRUCTURES, Variant, aiming_at, drawn};
use crate::refresh::assert_joins_are_exact;
use crate::support::judges::encode_and_judge;
use crate::support::scenes::Scene;
use crate::support::stream::Stream;
use crate::support::video::{REAL_CLIPS, Video};

pub fn slice_sizes(packet: &Packet) -> impl Iterator<Item = usize> {
    packet.nal_units().filter(|unit| NalHeader::parse(unit).unwrap().nal_type.is_slice()).map(<[u8]>::len)
}

#[test]
fn only_one_ctu_row_of_one_tile_is_ever_over_and_each_such_slice_is_counted() {
    const MOST: usize = 250;
    let video = drawn(256, 200, &[(Scene::Flat, 2), (Scene::Objects, 7), (Scene::Noise, 1)]);
    let layouts: [Variant; 4] = [
        |config| config.layout.tiles = Some(Grid::new(1, 1)),
        |config| config.tiles = Grid::new(3, 2),
        |config| (config.tiles, config.layout.subpics) = (Grid::new(2, 1), true),
        |config| (config.tiles, config.layout.filters) = (Grid::new(2, 2), Some(false)),
    ];
    for (layout, structure) in layouts.into_iter().zip(STRUCTURES.into_iter().cycle()) {
        let mut config = aiming_at(&video, 0, structure);
        (config.bit_rate, config.slice_bytes, config.preset) = (None, Some(MOST), Preset::Veryfast);
        layout(&mut config);
        let stream = encode_and_judge(&config, &video.frames);
        let (bytes, mut counts) = (stream.bytes(), Vec::new());
        for (picture, packet) in StreamReader::new(&bytes).map(Result::unwrap).zip(&stream.packets) {
            let slices = picture.partition.slices.iter().zip(&picture.slices);
            let over: Vec<_> =
                slices.filter(|(_, coded)| coded.bytes.len() > MOST).map(|(slice, _)| slice).collect();
            assert!(
                over.iter().all(|slice| matches!(slice.segments[..], [Rect { height: 1, .. }])),
                "{over:?}"
            );
            assert_eq!(over.len(), packet.oversized_slices);
            counts.push(picture.slices.len());
            // GStreamer rejects a PPS that lists the height of the picture's last slice.
            if let Some([above, last]) = picture.partition.slices.last_chunk() {
                let tile = |slice: Rect| picture.partition.tiles.tiles_under(slice);
                assert!(tile(above.rect) != tile(last.rect) || last.rect.height <= above.rect.height);
            }
        }
        assert!(stream.packets.iter().any(|packet| packet.oversized_slices > 0));
        assert!(counts.iter().min() <= Some(&2) && counts.iter().max() >= Some(&4), "{counts:?}");
    }
}

#[test]
fn without_tiles_there_are_columns_enough_for_slices_to_fit() {
    let video = Video::real(REAL_CLIPS[1], 8);
    let mut config = aiming_at(&video, 2_000_000, STRUCTURES[2]);
    (config.buffer_size, config.slice_bytes) = (Some(200_000), Some(1200));
    let oversized_share = |config: &_| {
        let packets = Stream::encode(config, &video.frames).packets;
        let over: usize = packets.iter().map(|packet| packet.oversized_slices).sum();
        over as f64 / packets.iter().flat_map(slice_sizes).count() as f64
    };
    assert!(oversized_share(&config) < 0.05);
    config.layout.tiles = Some(Grid::new(1, 1));
    assert!(oversized_share(&config) > 0.3);

    (config.layout.tiles, config.slice_bytes) = (None, Some(60_000));
    assert_eq!(config.arrangement().unwrap().column_widths.len(), 1);
}

#[test]
fn a_refresh_wave_stays_exact_through_changing_slices() {
    let video = drawn(202, 136, &[(Scene::Pan(30, -23), 15)]);
    let mut config = aiming_at(&video, 300_000, STRUCTURES[2]);
    (config.gdr_period, config.slice_bytes, config.buffer_size) = (Some(5), Some(900), Some(36_000));
    assert_joins_are_exact(&config, &video.frames);
}

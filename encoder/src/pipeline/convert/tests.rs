use venc_common::geometry::Rect;

use super::*;
use crate::config::{ChromaSiting, Ratio};

/// Each kind of chroma, with the luma columns from one of its samples to the next.
const KINDS: [(Chroma, usize); 3] = [(Chroma::Yuv444, 1), (Chroma::Yuv422, 2), (Chroma::Yuv411, 4)];
/// Each siting, with its offset across and down in half luma samples.
const SITINGS: [(ChromaSiting, [usize; 2]); 3] =
    [(ChromaSiting::Left, [0, 1]), (ChromaSiting::Centre, [1, 1]), (ChromaSiting::TopLeft, [0, 0])];

/// Converts 10-bit chroma that `paint` gives for each luma position.
fn converted(
    [width, height]: [usize; 2],
    (chroma, step): (Chroma, usize),
    chroma_siting: ChromaSiting,
    (interlaced, stereo): (bool, Stereo),
    paint: impl Fn(usize, usize) -> usize,
) -> Frame {
    let raw = RawFormat { width, height, pixels: PixelFormat { chroma, bit_depth: 10 } };
    let format =
        VideoFormat::new(width.next_multiple_of(2), height.next_multiple_of(2), 10, Ratio::new(1, 1));
    let places = Rect::new(0, 0, raw.chroma_size().0, height).points();
    let plane: Vec<_> = places.flat_map(|(x, y)| (paint(x * step, y) as Sample).to_le_bytes()).collect();
    let converter = Converter::new(raw, &VideoFormat { chroma_siting, ..format }, interlaced, stereo);
    converter.convert([&vec![0; 2 * width * height], &plane, &plane])
}

#[test]
fn chroma_lies_where_the_format_says() {
    for (kind, (siting, [left, top])) in KINDS.into_iter().flat_map(|kind| SITINGS.map(|s| (kind, s))) {
        for interlaced in [false, true] {
            let frame = converted([32, 32], kind, siting, (interlaced, Stereo::Mono), |x, y| 16 * x + 8 * y);
            for (x, y) in Rect::new(1, 2, 13, 12).points() {
                let expected = 8 * (4 * x + left) + 4 * (4 * y + top);
                let sample = usize::from(frame.plane(Component::Cb).at(x, y));
                assert_eq!(sample, expected, "{kind:?} {siting:?} {interlaced} at {x},{y}");
            }
        }
    }
}

#[test]
fn no_colour_crosses_between_fields_or_eyes() {
    for (kind, (siting, _)) in KINDS.into_iter().flat_map(|kind| SITINGS.map(|s| (kind, s))) {
        for stereo in [Stereo::Mono, Stereo::TopBottom, Stereo::LeftRight] {
            for (interlaced, size) in [(false, [36, 20]), (true, [32, 20]), (true, [15, 15])] {
                let borders = [0, 1].map(|axis| usize::next_multiple_of(size[axis], 2) / stereo.eyes()[axis]);
                let colour = |x: usize, y: usize, row: usize| {
                    100 + 500 * (x / borders[0] + y / borders[1]) + 200 * (row % 2) * usize::from(interlaced)
                };
                let frame = converted(size, kind, siting, (interlaced, stereo), |x, y| colour(x, y, y));
                let plane = frame.plane(Component::Cr);
                for (x, y) in Rect::new(0, 0, plane.width(), plane.height()).points() {
                    let case = format!("{kind:?} {siting:?} {stereo:?} {size:?} at {x},{y}");
                    assert_eq!(usize::from(plane.at(x, y)), colour(2 * x, 2 * y, y), "{case}");
                }
            }
        }
    }
}

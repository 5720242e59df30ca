//! 8.4.5.2.14 Specification of INTRA_LT_CCLM, INTRA_L_CCLM and INTRA_T_CCLM intra prediction mode.
//!
//! The cross-component linear model (CCLM) predicts chroma as a linear function of luma. Only
//! `sps_chroma_vertical_collocated_flag` 0 is supported.

#[cfg(target_arch = "x86_64")]
mod avx2;
mod scalar;

use super::Depth;
use crate::coding::{CclmMode, Neighbours};
use crate::cpu::Cpu;
use crate::geometry::Rect;
use crate::picture::{Region, RegionMut, Sample};

const MAX_SIZE: usize = 32;

impl CclmMode {
    /// How far along each edge, in chroma samples, luma or chroma can influence the prediction.
    pub fn reach(self, width: usize, height: usize) -> Neighbours {
        let span = self.span(width, height);
        let reach = |length| picks(length, 4).last().map_or(0, |last| last + 1);
        // Down-sampling the block itself reads the luma column to its left.
        Neighbours { above: reach(span.above), left: reach(span.left).max(height) }
    }

    /// The stretch of each edge from which samples are picked, if all of it is available.
    fn span(self, width: usize, height: usize) -> Neighbours {
        match self {
            Self::Both => Neighbours { above: width, left: height },
            Self::Left => Neighbours { above: 0, left: height + width.min(height) },
            Self::Above => Neighbours { above: width + width.min(height), left: 0 },
        }
    }
}

/// Up to `count` (2 or 4) evenly spread positions along an edge.
fn picks(length: usize, count: usize) -> impl Iterator<Item = usize> {
    let step = length >> (count / 2);
    (0..count.min(length)).map(move |i| step / 2 + i * step.max(1))
}

/// A neighbouring position and its down-sampled luma.
#[derive(Clone, Copy, Default)]
struct Pick {
    dx: i8,
    dy: i8,
    luma: Sample,
}

/// chroma = (luma * slope >> shift) + offset
#[derive(Clone, Copy, Debug)]
struct Model {
    slope: i32,
    shift: u32,
    offset: i32,
}

impl Model {
    fn constant(offset: i32) -> Self {
        Self { slope: 0, shift: 0, offset }
    }

    /// The line through two (luma, chroma) points, with the standard's four-bit division.
    fn through(dark: (i32, i32), bright: (i32, i32)) -> Self {
        const RECIPROCALS: [i32; 16] = [8, 15, 14, 13, 13, 12, 12, 11, 11, 10, 10, 9, 9, 9, 9, 8];
        let (run, rise) = (bright.0 - dark.0, bright.1 - dark.1);
        let Some(log2_run) = run.checked_ilog2() else { return Self::constant(dark.1) };
        let mantissa = (run << 4 >> log2_run) as usize & 15;
        let rise_bits = i32::BITS - rise.abs().leading_zeros();
        let slope = (rise * RECIPROCALS[mantissa] + (1 << rise_bits >> 1)) >> rise_bits;
        let (slope, shift) = match (3 + log2_run + u32::from(mantissa != 0)).saturating_sub(rise_bits) {
            0 => (15 * slope.signum(), 1),
            shift => (slope, shift),
        };
        Self { slope, shift, offset: dark.1 - ((slope * dark.0) >> shift) }
    }
}

#[derive(Clone, Copy)]
struct Kernels {
    /// The luma is twice the size of the result, plus the column to its left if that is available.
    downsample: fn(Region, &mut RegionMut),
    apply: fn(Region, Model, Depth, &mut RegionMut),
}

impl Kernels {
    fn new(cpu: Cpu) -> Self {
        #[cfg(target_arch = "x86_64")]
        if let Some(kernels) = avx2::kernels(cpu) {
            return kernels;
        }
        let _ = cpu;
        Self { downsample: scalar::downsample, apply: scalar::apply }
    }
}

/// Predicts both chroma components of one block, in any mode, from luma that is down-sampled once.
pub struct CclmPredictor {
    kernels: Kernels,
    depth: Depth,
    luma: [Sample; MAX_SIZE * MAX_SIZE],
    size: (usize, usize),
    /// For each mode that has neighbours: the two darker picks, then the two brighter.
    picks: [Option<[Pick; 4]>; 3],
}

impl CclmPredictor {
    /// A predictor for samples of 8 to 10 bits.
    pub fn new(cpu: Cpu, bit_depth: u32) -> Self {
        let (kernels, depth) = (Kernels::new(cpu), Depth::new(bit_depth));
        Self { kernels, depth, luma: [0; MAX_SIZE * MAX_SIZE], size: (0, 0), picks: [None; 3] }
    }

    /// Down-samples the block whose corner is at `luma_origin` in `luma`, and its neighbours.
    ///
    /// The size (4 to 32 wide, 2 to 32 high) and `neighbours` are in chroma samples.
    pub fn load(
        &mut self,
        luma: Region,
        luma_origin: (usize, usize),
        width: usize,
        height: usize,
        neighbours: Neighbours,
        at_ctu_top: bool,
    ) {
        assert!(width <= MAX_SIZE && height <= MAX_SIZE);
        let (x, y) = luma_origin;
        let margin = usize::from(neighbours.left > 0);
        let inside = luma.sub(Rect::new(x - margin, y, 2 * width + margin, 2 * height));
        (self.kernels.downsample)(inside, &mut RegionMut::packed(&mut self.luma, width, height));
        self.size = (width, height);

        let above = |i: usize| {
            // Decoders keep only one row of the CTU above.
            let rows = [luma.row(y - 2 + usize::from(at_ctu_top)), luma.row(y - 1)];
            let centre = x + 2 * i;
            let before = centre - usize::from(i + margin > 0);
            Pick { dx: i as i8, dy: -1, luma: scalar::six_taps(rows, before, centre) }
        };
        let left = |i: usize| {
            let rows = [luma.row(y + 2 * i), luma.row(y + 2 * i + 1)];
            Pick { dx: -1, dy: i as i8, luma: scalar::six_taps(rows, x - 3, x - 2) }
        };
        for mode in CclmMode::ALL {
            let span = mode.span(width, height);
            let lengths = (span.above.min(neighbours.above), span.left.min(neighbours.left));
            let per_side = if lengths.0 > 0 && lengths.1 > 0 { 2 } else { 4 };
            let (mut found, mut count) = ([Pick::default(); 4], 0);
            picks(lengths.0, per_side).map(above).chain(picks(lengths.1, per_side).map(left)).for_each(
                |pick| {
                    found[count] = pick;
                    count += 1;
                },
            );
            self.picks[mode as usize] = match count {
                0 => None,
                2 => Some(darker_first([found[1], found[0], found[1], found[0]])),
                _ => Some(darker_first(found)),
            };
        }
    }

    /// Predicts the loaded block, which is `block` within one reconstructed `chroma` component.
    pub fn predict(&self, mode: CclmMode, chroma: Region, block: Rect, mut dst: RegionMut) {
        assert!((dst.width(), dst.height()) == self.size);
        let chroma_at = |pick: Pick| {
            chroma
                .at(block.x.wrapping_add_signed(pick.dx.into()), block.y.wrapping_add_signed(pick.dy.into()))
        };
        let mean = |a: Sample, b: Sample| (i32::from(a) + i32::from(b) + 1) >> 1;
        let point = |a: Pick, b: Pick| (mean(a.luma, b.luma), mean(chroma_at(a), chroma_at(b)));
        let model = match self.picks[mode as usize] {
            Some([a, b, c, d]) => Model::through(point(a, b), point(c, d)),
            None => Model::constant(self.depth.grey().into()),
        };
        let luma = Region::packed(&self.luma, self.size.0, self.size.1);
        (self.kernels.apply)(luma, model, self.depth, &mut dst);
    }
}

/// Splits the picks into pairs by the standard's four comparisons, whose order settles ties.
fn darker_first([a, b, c, d]: [Pick; 4]) -> [Pick; 4] {
    let ordered = |a: Pick, b: Pick| if a.luma > b.luma { (b, a) } else { (a, b) };
    let (even, odd) = (ordered(a, c), ordered(b, d));
    let (dark, bright) = if even.0.luma > odd.1.luma { (odd, even) } else { (even, odd) };
    let middle = ordered(dark.1, bright.0);
    [dark.0, middle.0, middle.1, bright.1]
}

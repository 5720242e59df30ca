//! Sub-sample motion estimation for MCTF and CU-tree: finds a block in another frame, to a sixteenth of a sample.

use venc_common::geometry::Rect;
use venc_common::motion::Mv;
use venc_common::picture::{Component, Frame, Region, RegionMut};
use venc_common::predict::{Displaced, InterPredictor, Reference};

use super::Tools;
use super::pyramid::Descent;
use crate::kernels::lookahead::{Block, Gradients, SIDE, Strip};

/// The share of a block's gradient energy that damps each step. Along an edge any shift matches, so steps could run
/// away.
const DAMPING: f32 = 0.02;
/// Gradients span two samples of 16 vector units each. A little less than 32 keeps steps from overshooting.
const STEP_GAIN: f32 = 30.0;

/// A luma block to search for in other frames, with its gradients.
pub struct Sought {
    pub rect: Rect,
    pub samples: Block,
    gradients: Gradients,
}

impl Sought {
    /// The block at a place, or the nearest one that is wholly inside the frame.
    pub fn new(frame: &Frame, x: usize, y: usize, tools: &Tools) -> Self {
        Self::inside(frame, Rect::new(0, 0, frame.width(), frame.height()), x, y, tools)
    }

    /// The same within `area`.
    pub fn inside(frame: &Frame, area: Rect, x: usize, y: usize, tools: &Tools) -> Self {
        let [x, y] = [x.clamp(area.x, area.right() - SIDE), y.clamp(area.y, area.bottom() - SIDE)];
        let rect = Rect::new(x, y, SIDE, SIDE);
        let mut samples = [[0; SIDE]; SIDE];
        region_mut(&mut samples).copy_from(frame.plane(Component::Y).sub(rect));
        Self { rect, gradients: (tools.kernels.gradients)(&samples), samples }
    }

    /// One Lucas-Kanade step: the shift that best explains a mismatch, given the block's gradients.
    fn correction(&self, across: i32, down: i32) -> Mv {
        let [xx, xy, yy] = self.gradients.moments.map(|moment| moment as f32);
        let damping = DAMPING * (xx + yy) + 64.0;
        let (xx, yy, across, down) = (xx + damping, yy + damping, across as f32, down as f32);
        let scale = STEP_GAIN / (xx * yy - xy * xy);
        let part = |value: f32| ((value * scale).clamp(-12.0, 12.0) + 16.5) as i32 - 16;
        Mv::new(part(yy * across - xy * down), part(xx * down - xy * across))
    }
}

/// The best match of a block: its vector, its motion-compensated samples and their error.
pub struct Match {
    pub mv: Mv,
    pub samples: Block,
    pub squared_error: i32,
}

/// The block motion search. `refinements` is the most sub-sample steps that it takes.
pub struct Aligner<'a> {
    tools: &'a Tools,
    predictor: InterPredictor,
    refinements: u32,
}

impl<'a> Aligner<'a> {
    pub fn new(tools: &'a Tools, refinements: u32) -> Self {
        Self { tools, predictor: InterPredictor::new(tools.cpu, tools.bit_depth), refinements }
    }

    /// A whole-sample diamond search from the best of `guesses`, then Lucas-Kanade refinement.
    pub fn find(&mut self, sought: &Sought, reference: &Reference, guesses: &[Mv]) -> Match {
        let block = Region::packed(sought.samples.as_flattened(), SIDE, SIDE);
        let mut search = Descent::new(|mv: Mv| {
            self.tools
                .distortion
                .sad(block, self.predictor.displaced_luma(reference, sought.rect, mv.x, mv.y))
        });
        guesses.iter().for_each(|guess| search.offer(guess.rounded_shift(Mv::FRACTION_BITS)));
        let mut mv = search.descend().map(|part| part << Mv::FRACTION_BITS);
        let mut best = Match { mv, samples: [[0; SIDE]; SIDE], squared_error: i32::MAX };
        let mut samples = [[0; SIDE]; SIDE];
        for _ in 0..=self.refinements {
            let from = Displaced { reference, mv, alt_half: false };
            self.predictor.uni(from, sought.rect, Component::Y, region_mut(&mut samples));
            let [squared_error, across, down] =
                (self.tools.kernels.mismatch)(&sought.samples, &samples, &sought.gradients);
            if squared_error >= best.squared_error {
                break;
            }
            best = Match { mv, samples, squared_error };
            mv = mv + sought.correction(across, down);
            if mv == best.mv {
                break;
            }
        }
        best
    }

    /// The motion-compensated chroma of a block, with Cb to the left of Cr.
    pub fn chroma(&mut self, rect: Rect, reference: &Reference, mv: Mv) -> Strip {
        let mut strip = [[0; SIDE]; SIDE / 2];
        for (half, component) in Component::CHROMA.into_iter().enumerate() {
            let to = region_mut(&mut strip).into_sub(Rect::new(half * SIDE / 2, 0, SIDE / 2, SIDE / 2));
            self.predictor.uni(Displaced { reference, mv, alt_half: false }, rect, component, to);
        }
        strip
    }
}

pub fn whole(frame: &Frame) -> Reference<'_> {
    within(frame, Rect::new(0, 0, frame.width(), frame.height()))
}

/// A frame of which only `area` is seen. Its edges are repeated beyond it.
pub fn within(frame: &Frame, area: Rect) -> Reference<'_> {
    Reference {
        planes: Component::ALL.map(|component| frame.plane(component).into()),
        bounds: area,
        wraps: false,
    }
}

pub fn strips(block: &Block) -> &[Strip] {
    block.as_chunks().0
}

fn region_mut(rows: &mut [[u16; SIDE]]) -> RegionMut<'_> {
    let height = rows.len();
    RegionMut::packed(rows.as_flattened_mut(), SIDE, height)
}

//! The presets as one table: which coding tools each uses, and how hard it searches.

use super::Preset;

/// The deepest temporal layer.
pub const MAX_LAYER: u8 = 5;

/// The number of ALF APS IDs.
pub const APS_IDS: u32 = 8;

/// The settings behind a preset.
#[derive(Clone, Copy, Debug)]
pub struct Effort {
    /// Set in the presets that decide by estimates, in `search::realtime`, and not by RDO.
    pub realtime: Option<RealtimeEffort>,
    /// Large pictures get CTUs of 128. They compress better, but leave threads half as many rows to share.
    pub large_ctus: bool,
    /// In a picture that shows a screen, only the CTUs with text or lines get the screen tools, which take long.
    pub screen_by_ctu: bool,
    /// The most nested binary and ternary splits (MTT depth) in intra luma, intra chroma and inter trees.
    pub multi_depth: [u8; 3],
    /// The references in each list in low delay.
    pub low_delay_references: usize,
    /// The references in each list with hierarchical B pictures.
    pub reordered_references: usize,
    /// The length of the merge list.
    pub merge_candidates: usize,
    /// Coding tools, by their usual short names.
    pub mrl: bool,
    pub mip: bool,
    pub lfnst: bool,
    pub mmvd: bool,
    pub amvr: bool,
    pub sbtmvp: bool,
    pub affine: bool,
    pub gpm: bool,
    pub dmvr: bool,
    pub bdof: bool,
    pub joint_chroma: bool,
    /// Half of the offsets of beta and tc. Rough decisions leave more block edges, which stronger deblocking smooths.
    pub deblocking_offset: i32,
    /// In a stream without ALF, GOP layers below this use SAO. With ALF, SAO gains nothing.
    pub sao_layers: u8,
    pub alf: AlfEffort,

    /// The pruning threshold at QP 32, and the main speed control of RDO. A trial runs only if the logarithm of the bits that
    /// it is expected to save in a microsecond is above this.
    pub min_gain: f32,
    /// Merge candidates are ranked after DMVR and BDOF.
    pub refined_ranking: bool,
    /// An inter trial gets full RDO if its rough (SATD) cost is within this factor of the lowest.
    pub inter_spread: f32,
    /// The trellis skips coefficient groups in which no coefficient reaches this many quantiser steps.
    pub least_steps: f32,
    /// It also skips those whose coefficients, summed above the dead zone, stay below this many steps.
    pub least_group_steps: f32,
    /// The most iterations of the affine motion search.
    pub affine_steps: u32,
    /// References of each list in which vectors are searched.
    pub searched_references: usize,
    /// The wide motion search stops after this many rings in a row bring no gain.
    pub search_rings: u32,
    /// The most rounds of quarter-sample refinement.
    pub quarter_rounds: u32,
    /// The smallest block, in luma samples, that gets a bi-predictive motion search.
    pub smallest_bi_search: usize,
    /// No more merge candidates are tried after one whose rough cost is below this many bits a sample.
    pub merge_patience: f32,
    /// How many merge candidates get full RDO.
    pub merge_trials: usize,
    /// The spacing of the intra angles in the first, coarse round.
    pub intra_spacing: u8,
    /// How many intra luma modes get full RDO.
    pub intra_trials: usize,
    /// How many intra chroma modes are ranked by SATD, and how many get full RDO.
    pub chroma_modes: usize,
    pub chroma_trials: usize,

    /// How many neighbouring frames MCTF blends into a picture, by GOP layer.
    pub mctf_references: [usize; 4],
    /// The most sub-sample refinement steps of each MCTF vector.
    pub mctf_refinements: u32,
}

/// A row of the table: its values from `realtime` to `slow`.
fn row<T: Copy>(preset: Preset, values: [T; 6]) -> T {
    values[(preset as isize - Preset::Realtime as isize) as usize]
}

/// A row that the real-time search does not read: its values from `veryfast` to `slow`.
fn rdo_row<T: Copy>(preset: Preset, [veryfast, fast, medium, slow]: [T; 4]) -> T {
    row(preset, [veryfast, veryfast, veryfast, fast, medium, slow])
}

impl Effort {
    #[rustfmt::skip]
    pub fn new(p: Preset) -> Self {
        use Preset::{Fast, Medium, Realtime, Ultrafast, Veryfast};
        Self {
            realtime: match p {
                Realtime  => Some(RealtimeEffort { split: 1.8, motion: 1.0, intra: 1.0 }),
                Ultrafast => Some(RealtimeEffort { split: 0.6, motion: 0.5, intra: 0.6 }),
                _ => None,
            },
            large_ctus:            p >= Medium,
            screen_by_ctu:         p <= Veryfast,
            multi_depth:           row(p, [[0, 0, 0], [0, 0, 0], [0, 0, 0], [2, 1, 2], [2, 2, 2], [3, 3, 3]]),
            low_delay_references:  row(p, [1, 1, 1, 3, 4, 4]),
            reordered_references:  row(p, [1, 1, 1, 1, 1, 2]),
            merge_candidates:      row(p, [4, 4, 5, 6, 6, 6]),
            mrl:                   p >= Fast,
            mip:                   p >= Veryfast,
            lfnst:                 p >= Veryfast,
            mmvd:                  p >= Fast,
            amvr:                  p >= Fast,
            sbtmvp:                p >= Veryfast,
            affine:                p >= Veryfast,
            gpm:                   p >= Fast,
            dmvr:                  p >= Veryfast,
            bdof:                  p >= Veryfast,
            joint_chroma:          p >= Ultrafast,
            deblocking_offset:     row(p, [1, 1, 0, 0, 0, 0]),
            sao_layers:            row(p, [0, 0, 3, 4, 4, 6]),
            alf: AlfEffort {
                layers:            row(p, [0, 1, 3, 5, 6, 6]),
                sampling:          row(p, [4, 4, 4, 2, 2, 1]),
                refits:            row(p, [0, 0, 0, 1, 2, 4]),
                fixed_sets:        p >= Medium,
                chroma_filters:    row(p, [1, 1, 1, 4, 8, 8]),
                cross_component:   p >= Veryfast,
            },

            min_gain:              rdo_row(p, [-1.65, -3.4, -4.8, -6.5]),
            refined_ranking:       p >= Medium,
            inter_spread:          rdo_row(p, [1.05, 1.1, 1.15, 1.2]),
            least_steps:           row(p, [1.3, 1.3, 1.3, 1.2, 1.1, 1.0]),
            least_group_steps:     row(p, [2.7, 2.0, 0.0, 0.0, 0.0, 0.0]),
            affine_steps:          rdo_row(p, [1, 2, 3, 4]),
            searched_references:   rdo_row(p, [1, 3, 4, 4]),
            search_rings:          row(p, [1, 1, 2, 3, 4, 6]),
            quarter_rounds:        rdo_row(p, [1, 1, 2, 3]),
            smallest_bi_search:    rdo_row(p, [1024, 256, 64, 64]),
            merge_patience:        rdo_row(p, [0.25, 0.1, 0.0, 0.0]),
            merge_trials:          rdo_row(p, [1, 2, 3, 4]),
            intra_spacing:         rdo_row(p, [16, 8, 8, 4]),
            intra_trials:          rdo_row(p, [1, 2, 3, 4]),
            chroma_modes:          row(p, [2, 5, 5, 5, 8, 8]),
            chroma_trials:         row(p, [1, 1, 1, 1, 2, 3]),

            mctf_references:  row(p, [[4, 2, 0, 0], [4, 2, 0, 0], [8, 4, 2, 0], [8, 4, 4, 0], [8, 6, 4, 2], [8, 6, 4, 2]]),
            mctf_refinements: row(p, [1, 1, 1, 1, 2, 2]),
        }
        .varied_for_training()
    }

    /// `benches/fit_pruning.py` sets `VENC_PRUNING_EFFORT` to a value for `min_gain`, and optionally three split
    /// depths. Drawing these apart from the preset keeps the networks from taking one for another.
    fn varied_for_training(mut self) -> Self {
        if cfg!(feature = "training")
            && let Ok(text) = std::env::var("VENC_PRUNING_EFFORT")
        {
            let mut numbers = text.split(',').map(|word| word.parse::<f32>().expect("efforts are numbers"));
            self.min_gain = numbers.next().unwrap_or(self.min_gain);
            self.multi_depth.iter_mut().zip(numbers).for_each(|(depth, number)| *depth = number as u8);
        }
        self
    }
}

/// Factors on the thresholds of the real-time search. The lower a factor, the smaller the errors at which it tries
/// that step.
#[derive(Clone, Copy, Debug)]
pub struct RealtimeEffort {
    /// For splitting a node.
    pub split: f32,
    /// For searching motion beyond the close merge candidates.
    pub motion: f32,
    /// For intra prediction in an inter slice.
    pub intra: f32,
}

/// How hard a preset works on ALF.
#[derive(Clone, Copy, Debug)]
pub struct AlfEffort {
    /// GOP layers below this use ALF; 0 turns it off.
    pub layers: u8,
    /// One sample in so many is measured: 1, 2 or 4.
    pub sampling: usize,
    /// How many times filters are fitted again to just the CTUs that chose them.
    pub refits: usize,
    /// Whether the standard's predefined luma filter sets are tried.
    pub fixed_sets: bool,
    /// The most alternative chroma or CC-ALF filters in a new APS.
    pub chroma_filters: usize,
    /// Whether CC-ALF is used.
    pub cross_component: bool,
}

//! What each preset uses and how hard it searches: one table.

use super::Preset;

/// The deepest temporal layer.
pub const MAX_LAYER: u8 = 5;

/// The number of ALF APS IDs.
pub const APS_IDS: u32 = 8;

/// The settings behind a preset.
#[derive(Clone, Copy, Debug)]
pub struct Effort {
    /// Large pictures get CTUs of 128, which leave threads half as many rows to share.
    pub large_ctus: bool,
    /// Binary and ternary splits in a row: in intra luma, intra chroma and inter trees.
    pub multi_depth: [u8; 3],
    /// References in each list when pictures are not reordered.
    pub low_delay_references: usize,
    /// References in each list when they are.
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
    /// In a stream without ALF, pictures of lower rank than this have SAO. Beside ALF it gains nothing.
    pub sao_layers: u8,
    pub alf: AlfEffort,

    /// The least that a further trial must promise at QP 32: the logarithm of the bits that it
    /// saves in a microsecond.
    pub min_gain: f32,
    /// Merge candidates are ranked after DMVR and BDOF.
    pub refined_ranking: bool,
    /// An inter trial is coded if its rough cost is within this factor of the least.
    pub inter_spread: f32,
    /// The trellis leaves out groups in which no coefficient has so many steps.
    pub least_steps: f32,
    /// The most steps in fitting affine motion.
    pub affine_steps: u32,
    /// References of each list in which vectors are searched.
    pub searched_references: usize,
    /// Fruitless rings after which the wide motion search stops.
    pub search_rings: u32,
    pub quarter_rounds: u32,
    /// The least area, in luma samples, for which a pair of vectors is searched.
    pub smallest_bi_search: usize,
    /// No more merge candidates are tried after one whose rough cost is below this many bits a sample.
    pub merge_patience: f32,
    /// Merge candidates that are fully coded.
    pub merge_trials: usize,
    /// The step between the intra directions that are tried first.
    pub intra_spacing: u8,
    /// Luma modes that are fully coded.
    pub intra_trials: usize,
    /// Chroma modes that are ranked, and that are fully coded.
    pub chroma_modes: usize,
    pub chroma_trials: usize,

    /// The frames that the pre-filter blends into pictures of each rank.
    pub mctf_references: [usize; 4],
    /// Steps towards the fraction of each of its vectors.
    pub mctf_refinements: u32,
}

/// A row of the table: its values from `ultrafast` to `slow`.
fn row<T: Copy>(preset: Preset, values: [T; 5]) -> T {
    values[preset as usize]
}

impl Effort {
    #[rustfmt::skip]
    pub fn new(p: Preset) -> Self {
        use Preset::{Fast, Medium, Veryfast};
        Self {
            large_ctus:            p >= Medium,
            multi_depth:           row(p, [[0, 0, 0], [0, 0, 0], [2, 1, 2], [2, 2, 2], [3, 3, 3]]),
            low_delay_references:  row(p, [1, 2, 3, 4, 4]),
            reordered_references:  row(p, [1, 1, 1, 1, 2]),
            merge_candidates:      row(p, [4, 5, 6, 6, 6]),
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
            joint_chroma:          p >= Veryfast,
            sao_layers:             row(p, [0, 3, 4, 4, 6]),
            alf: AlfEffort {
                layers:             row(p, [1, 3, 5, 6, 6]),
                sampling:          row(p, [4, 4, 2, 2, 1]),
                refits:            row(p, [0, 0, 1, 2, 4]),
                fixed_sets:        p >= Medium,
                chroma_filters:         row(p, [1, 1, 4, 8, 8]),
                cross_component:   p >= Veryfast,
            },

            min_gain:         row(p, [-0.8, -1.8, -3.3, -4.7, -6.0]),
            refined_ranking:       p >= Medium,
            inter_spread:          row(p, [1.0, 1.05, 1.1, 1.15, 1.2]),
            least_steps:           row(p, [1.3, 1.3, 1.2, 1.1, 1.0]),
            affine_steps:          row(p, [1, 1, 2, 3, 4]),
            searched_references:   row(p, [1, 1, 3, 4, 4]),
            search_rings:          row(p, [1, 2, 3, 4, 6]),
            quarter_rounds:        row(p, [1, 1, 1, 2, 3]),
            smallest_bi_search:    row(p, [8192, 1024, 256, 64, 64]),
            merge_patience:        row(p, [0.3, 0.25, 0.1, 0.0, 0.0]),
            merge_trials:          row(p, [1, 1, 2, 3, 4]),
            intra_spacing:         row(p, [16, 16, 8, 8, 4]),
            intra_trials:          row(p, [1, 1, 2, 3, 4]),
            chroma_modes:          row(p, [2, 2, 5, 8, 8]),
            chroma_trials:         row(p, [1, 1, 1, 2, 3]),

            mctf_references:  row(p, [[4, 2, 0, 0], [8, 4, 2, 0], [8, 4, 4, 0], [8, 6, 4, 2], [8, 6, 4, 2]]),
            mctf_refinements: row(p, [1, 1, 1, 2, 2]),
        }
    }
}

/// How hard a preset works on ALF.
#[derive(Clone, Copy, Debug)]
pub struct AlfEffort {
    /// Pictures of lower rank than this are filtered; with 0 none is.
    pub layers: u8,
    /// One sample in so many is measured: 1, 2 or 4.
    pub sampling: usize,
    /// How often filters are fitted anew to the CTUs that took them.
    pub refits: usize,
    pub fixed_sets: bool,
    /// The most filters in a new chroma or cross-component bank.
    pub chroma_filters: usize,
    pub cross_component: bool,
}

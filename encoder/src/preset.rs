//! What each preset uses and how hard it searches: one table.

use crate::alf::AlfEffort;
use crate::{Preset, tune};

/// The settings behind a preset.
#[derive(Clone, Copy, Debug)]
pub struct Effort {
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
    pub smvd: bool,
    pub sbtmvp: bool,
    pub affine: bool,
    pub gpm: bool,
    pub dmvr: bool,
    pub bdof: bool,
    pub joint_chroma: bool,
    /// Transform skip, BDPCM and block copy, when the video shows a screen.
    pub screen_tools: bool,
    /// Pictures of lower rank than this have SAO.
    pub sao_ranks: u8,
    pub alf: AlfEffort,

    /// The least that a further trial must promise at QP 32: the logarithm of the bits that it
    /// saves in a microsecond.
    pub least_promise: f32,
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
    pub prefilter_neighbours: [usize; 4],
    /// Steps towards the fraction of each of its vectors.
    pub prefilter_refinements: u32,
}

/// A row of the table: its values from `ultrafast` to `slow`.
fn row<T: Copy>(preset: Preset, values: [T; 5]) -> T {
    values[preset as usize]
}

impl Effort {
    #[rustfmt::skip]
    pub fn new(p: Preset) -> Self {
        Self {
            multi_depth: [tune!(MD0, row(p, [0., 0., 2., 2., 3.])) as u8, tune!(MD1, row(p, [0., 0., 1., 2., 3.])) as u8, tune!(MD2, row(p, [0., 0., 1., 2., 3.])) as u8],
            low_delay_references: tune!(LDREF, row(p, [1., 2., 3., 4., 4.])) as usize,
            reordered_references: tune!(RAREF, row(p, [1., 1., 1., 2., 2.])) as usize,
            merge_candidates:     tune!(MCAND, row(p, [4., 5., 6., 6., 6.])) as usize,
            mrl:                  tune!(MRL, row(p, [0.,0.,1.,1.,1.])) > 0.0,
            mip:                  tune!(MIP, row(p, [0.,0.,1.,1.,1.])) > 0.0,
            lfnst:                tune!(LFNST, row(p, [0.,0.,1.,1.,1.])) > 0.0,
            mmvd:                 tune!(MMVD, row(p, [0.,0.,1.,1.,1.])) > 0.0,
            amvr:                 tune!(AMVR, row(p, [0.,0.,1.,1.,1.])) > 0.0,
            smvd:                 tune!(SMVD, row(p, [0.,0.,1.,1.,1.])) > 0.0,
            sbtmvp:               tune!(SBTMVP, row(p, [0.,0.,1.,1.,1.])) > 0.0,
            affine:               tune!(AFFINE, row(p, [0.,0.,1.,1.,1.])) > 0.0,
            gpm:                  tune!(GPM, row(p, [0.,0.,1.,1.,1.])) > 0.0,
            dmvr:                 tune!(DMVR, row(p, [0.,1.,1.,1.,1.])) > 0.0,
            bdof:                 tune!(BDOF, row(p, [0.,1.,1.,1.,1.])) > 0.0,
            joint_chroma:         tune!(JCCR, row(p, [0.,0.,1.,1.,1.])) > 0.0,
            refined_ranking:      tune!(RRANK, row(p, [0.,0.,0.,1.,1.])) > 0.0,
            screen_tools:         tune!(SCC, row(p, [1., 1., 1., 1., 1.])) > 0.0,
            least_promise:        tune!(PROMISE, row(p, [-1.5, -2.5, -3.0, -4.7, -6.])),
            inter_spread:         tune!(SPREAD, row(p, [1.0, 1.05, 1.1, 1.15, 1.2])),
            least_steps:          tune!(DQ_THR, row(p, [1.3, 1.3, 1.2, 1.1, 1.0])),
            affine_steps:         tune!(ASTEPS, row(p, [1., 1., 2., 3., 4.])) as u32,
            sao_ranks:            tune!(SAO, row(p, [0., 0., 3., 4., 6.])) as u8,
            alf: AlfEffort {
                ranks:            tune!(ALF, row(p, [1., 3., 5., 6., 6.])) as u8,
                sampling:         row(p, [4, 4, 2, 2, 1]),
                refits:           row(p, [0, 0, 1, 2, 4]),
                fixed_sets:       row(p, [false, false, false, true, true]),
                bank_size:        row(p, [1, 1, 4, 8, 8]),
                cross_component:  tune!(CCALF, row(p, [0., 1., 1., 1., 1.])) > 0.0,
            },
            searched_references:  tune!(SREF, row(p, [1., 1., 3., 4., 4.])) as usize,
            search_rings:         tune!(RINGS, row(p, [1., 2., 3., 4., 6.])) as u32,
            quarter_rounds:       tune!(QROUNDS, row(p, [1., 1., 1., 2., 3.])) as u32,
            smallest_bi_search:   tune!(BIAREA, row(p, [8192., 1024., 256., 64., 64.])) as usize,
            merge_patience:       tune!(ENOUGH, row(p, [0.3, 0.25, 0.1, 0., 0.])),
            merge_trials:         tune!(MTRIALS, row(p, [1., 1., 2., 3., 4.])) as usize,
            intra_spacing:        tune!(ISPACE, row(p, [16., 16., 8., 8., 4.])) as u8,
            intra_trials:         tune!(ITRIALS, row(p, [1., 1., 2., 3., 4.])) as usize,
            chroma_modes:         tune!(CMODES, row(p, [2., 2., 5., 8., 8.])) as usize,
            chroma_trials:        tune!(CTRIALS, row(p, [1., 1., 1., 2., 3.])) as usize,
            prefilter_neighbours: row(p, [[4, 2, 0, 0], [8, 4, 2, 0], [8, 4, 4, 0], [8, 6, 4, 2], [8, 6, 4, 2]]),
            prefilter_refinements: row(p, [1, 1, 1, 2, 2]),
        }
    }
}

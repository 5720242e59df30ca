//! Learned pruning in the RDO search: decides which modes and splits of a node are worth trying. It takes the place of x264's
//! hand-written early terminations.
//!
//! A small neural network looks at the best choice so far and at the block's surroundings. For each [`Action`] it
//! predicts the gain: the logarithm of the RD cost, in bits, that the action would save per microsecond of search. An
//! action runs if its gain is above the preset's `min_gain`. One threshold thus spreads the time over modes, splits,
//! block sizes and pictures.

mod features;
mod network;
#[cfg(feature = "training")]
mod training;

use venc_common::coding::{Node, Split, Tree};
use venc_common::motion::Motion;

use self::features::Features;
pub use self::features::Parent;
use self::network::{Gains, Network};
use super::leaf::Site;
use super::trial::Trial;
use super::{Cost, CtuContext, Search};
use crate::kernels::Vectoriser;

/// Something that the search can try next. The order is that of the networks' outputs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Action {
    Quad,
    BinaryHorizontal,
    BinaryVertical,
    TernaryHorizontal,
    TernaryVertical,
    SubblockMerge,
    Amvp,
    Mmvd,
    Affine,
    Gpm,
    Intra,
    Mrl,
    Mip,
    Lfnst,
    Bdpcm,
    Ibc,
    /// Coding a residual for the merge candidates, rather than leaving them as skip.
    Residual,
    /// The same after the splits, if it was put off and no split has won.
    LateResidual,
}

impl Action {
    pub const SPLITS: [Self; 5] = [
        Self::Quad,
        Self::BinaryHorizontal,
        Self::BinaryVertical,
        Self::TernaryHorizontal,
        Self::TernaryVertical,
    ];

    /// Whether it can remove an error of any size, as the quality floor needs. Other modes only refine a prediction.
    fn repairs(self) -> bool {
        use Action::{Amvp, Ibc, Intra, Residual};
        matches!(self, Residual | Amvp | Intra | Ibc)
    }

    pub fn split(self) -> Split {
        match self {
            Self::Quad => Split::Quad,
            Self::BinaryHorizontal => Split::BinaryHorizontal,
            Self::BinaryVertical => Split::BinaryVertical,
            Self::TernaryHorizontal => Split::TernaryHorizontal,
            Self::TernaryVertical => Split::TernaryVertical,
            _ => Split::None,
        }
    }
}

/// A set of splits still to be considered.
#[derive(Clone, Copy, Debug)]
pub struct Actions(u8);

impl FromIterator<Action> for Actions {
    fn from_iter<I: IntoIterator<Item = Action>>(actions: I) -> Self {
        Self(actions.into_iter().fold(0, |set, action| set | 1 << action as u8))
    }
}

impl Actions {
    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    fn iter(self) -> impl Iterator<Item = Action> {
        Action::SPLITS.into_iter().filter(move |&action| self.0 >> action as u8 & 1 == 1)
    }

    fn remove(&mut self, action: Action) -> Action {
        self.0 &= !(1 << action as u8);
        action
    }

    pub fn pop(&mut self) -> Option<Action> {
        self.iter().next().map(|action| self.remove(action))
    }
}

/// The pruning decisions of one node.
pub struct Pruner {
    network: &'static Network,
    min_gain: f32,
    vectors: Vectoriser,
    features: Features,
    /// The network's last output; `None` if the features have changed since.
    gains: Option<Gains>,
    /// Every mode that [repairs](Action::repairs) is tried, whatever the network says.
    is_repair: bool,
    /// The next split is tried whatever the network says.
    must_split: bool,
    #[cfg(feature = "training")]
    log: training::Log,
}

impl Pruner {
    /// `budget` is the cost that the node must beat to be of use.
    #[inline]
    pub fn new(ctu: &CtuContext<'_>, node: &Node, parent: Parent, budget: Cost, is_repair: bool) -> Self {
        Self {
            network: if node.tree == Tree::Single { Network::inter() } else { Network::intra() },
            min_gain: ctu.min_gain,
            vectors: ctu.vectors,
            features: Features::new(parent, budget),
            gains: None,
            is_repair,
            must_split: false,
            #[cfg(feature = "training")]
            log: training::Log::new(ctu, node, budget),
        }
    }

    pub fn note_merges(&mut self, merges: &[Motion]) {
        self.features.note_merges(merges);
    }

    /// Updates the features with the best unsplit coding of the node so far.
    pub(super) fn look_at(&mut self, search: &Search<'_>, site: &Site<'_>, best: &Trial) {
        if self.features.look_at(search, site, best) {
            self.gains = None;
        }
    }

    pub fn as_parent(&self) -> Parent {
        self.features.as_parent()
    }

    fn gain(&mut self, action: Action) -> f32 {
        self.gains.get_or_insert_with(|| {
            self.vectors.run(
                #[inline(always)]
                || self.network.run(self.features.values()),
            )
        })[action as usize]
    }

    pub fn insist_on_a_split(&mut self) {
        self.must_split = true;
    }

    pub fn is_worth(&mut self, action: Action) -> bool {
        let is_split = action.split() != Split::None;
        let is_forced =
            if is_split { std::mem::take(&mut self.must_split) } else { self.is_repair && action.repairs() };
        let is_worth = is_forced || self.gain(action) > self.min_gain;
        #[cfg(feature = "training")]
        let is_worth = {
            let shortfall = (!is_worth).then(|| self.min_gain - self.gain(action));
            self.log.begin(action, self.features.values(), shortfall)
        };
        is_worth
    }

    /// Whether to try a mode.
    pub(super) fn wants(
        &mut self,
        action: Action,
        search: &Search<'_>,
        site: &Site<'_>,
        best: &Trial,
    ) -> bool {
        self.look_at(search, site, best);
        self.is_worth(action)
    }

    /// Takes the next split worth trying out of `splits`. The quad split comes first, as its result says most about the
    /// others. The rest follow by expected gain.
    pub fn choose(&mut self, splits: &mut Actions) -> Option<Action> {
        loop {
            let best = splits.iter().reduce(|best, other| {
                if best != Action::Quad && self.gain(other) > self.gain(best) { other } else { best }
            })?;
            if self.is_worth(splits.remove(best)) {
                return Some(best);
            }
        }
    }

    /// Records an action's result: `before` is the cost that it had to beat, and `after` the cost that it reached.
    pub fn note(&mut self, action: Action, before: Cost, after: Cost) {
        #[cfg(feature = "training")]
        self.log.end(action, before, after);
        if self.features.note(action, before, after) {
            self.gains = None;
        }
    }
}

//! The finished decisions for one CTU.

use super::residual::{Template, TransformBlock, write_residual, write_transform_skip};
use super::store::UnitStore;
use super::{CodingUnit, SliceTools, Split, SplitSyntax, Stored, Tree, UnitId};
use crate::cabac::{BinWriter, Element, Tape};
use crate::picture::Component;

/// A CTU's coding units, and the recorded bins of its `coding_tree()` syntax.
#[derive(Clone, Debug)]
pub struct CodedCtu {
    /// The syntax of its trees.
    pub bins: Tape,
    units: UnitStore,
    /// The unit over each 4x4 cell, for luma and for chroma.
    cells: Box<[UnitId]>,
    /// The cells along a side.
    side: usize,
    /// The CTU's QP minus the predicted QP. It is written with the first CU that has a residual.
    qp_delta: Option<i32>,
}

impl CodedCtu {
    /// A CTU with no nodes yet.
    pub fn new(tools: &SliceTools, qp_delta: i32) -> Self {
        let side = 1 << (tools.ctu_log2 - 2);
        Self {
            bins: Tape::default(),
            units: UnitStore::default(),
            cells: vec![UnitId::default(); 2 * side * side].into(),
            side,
            qp_delta: tools.qp_delta.then_some(qp_delta),
        }
    }

    /// Makes room for so many more units and bins.
    pub fn reserve(&mut self, units: usize, bins: usize) {
        self.units.reserve(units);
        self.bins.reserve(bins);
    }

    #[inline]
    fn cell(&self, channel: usize, column: usize, row: usize) -> usize {
        (channel * self.side + (row & (self.side - 1))) * self.side + (column & (self.side - 1))
    }

    /// Appends the next node in coding order.
    pub fn push_split(&mut self, syntax: SplitSyntax, split: Split) {
        syntax.write(&mut self.bins, split);
    }

    /// Appends the CU of a leaf node. `levels` starts with its quantised coefficients, one component after
    /// another.
    pub fn push_unit(
        &mut self,
        unit: Stored<'_>,
        levels: &[i16],
        tools: &SliceTools,
        template: &mut Template,
    ) {
        let id = self.units.add(&unit, unit.field());
        let rect = unit.rect().scaled_down(2);
        let channels = match unit.tree {
            Tree::Single => 0..2,
            Tree::Luma => 0..1,
            Tree::Chroma => 1..2,
        };
        for channel in channels {
            for row in rect.y..rect.bottom() {
                let first = self.cell(channel, rect.x, row);
                self.cells[first..][..rect.width].fill(id);
            }
        }
        self.write_unit(&unit, levels, tools, template);
    }

    /// The units in coding order.
    pub fn units(&self) -> impl Iterator<Item = Stored<'_>> {
        self.units.iter()
    }

    /// The unit that carries `component` at a luma position of the picture inside this CTU.
    #[inline]
    pub fn unit_at(&self, component: Component, x: usize, y: usize) -> Stored<'_> {
        self.units.get(self.cells[self.cell(usize::from(!component.is_luma()), x / 4, y / 4)])
    }

    fn write_unit(
        &mut self,
        unit: &CodingUnit,
        mut levels: &[i16],
        tools: &SliceTools,
        template: &mut Template,
    ) {
        let writer = &mut self.bins;
        unit.write_prediction(writer, tools);
        unit.write_coded_flags(writer);
        if let Some(delta) = self.qp_delta.take_if(|_| unit.has_residual() && unit.tree != Tree::Chroma) {
            write_qp_delta(writer, delta);
        }
        unit.write_joint_flag(writer, tools);
        let mut lasts = [None; 3];
        for component in Component::ALL.into_iter().filter(|c| unit.has_levels(c.index())) {
            let block = TransformBlock::new(unit.rect(), component);
            let (own, rest) = levels.split_at(block.len());
            let skips_transform = unit.transform_skip && block.luma;
            if tools.allows_transform_skip(block) && !(unit.uses_bdpcm() && block.luma) {
                writer.bin(Element::TransformSkip.at(usize::from(!block.luma)), skips_transform);
            }
            if skips_transform {
                write_transform_skip(writer, own, block, unit.uses_bdpcm());
            } else {
                lasts[component.index()] = Some(write_residual(writer, own, block, template));
            }
            levels = rest;
        }
        if unit.signals_lfnst(tools, lasts) {
            unit.write_lfnst(writer);
        }
    }
}

fn write_qp_delta(writer: &mut impl BinWriter, delta: i32) {
    const PREFIX_MAX: u32 = 5;
    let size = delta.unsigned_abs();
    for bin in 0..(size + 1).min(PREFIX_MAX) {
        writer.bin(Element::QpDelta.at(usize::from(bin > 0)), bin < size);
    }
    if size >= PREFIX_MAX {
        writer.exp_golomb(size - PREFIX_MAX, 0);
    }
    if size > 0 {
        writer.bypass(u32::from(delta < 0), 1);
    }
}

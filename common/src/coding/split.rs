//! The split flags of `coding_tree()`, and their contexts.

use std::cmp::Ordering;

use super::{AllowedSplits, Around, Node, Split};
use crate::cabac::{BinWriter, Element};

/// All that the split flags of one node depend on.
#[derive(Clone, Copy, Debug)]
pub struct SplitSyntax {
    allowed: AllowedSplits,
    split_context: u8,
    quad_context: u8,
    vertical_context: u8,
    shallow: bool,
}

impl SplitSyntax {
    /// Looks at the node's neighbours.
    pub fn new(node: &Node, allowed: AllowedSplits, around: &Around<'_>) -> Self {
        let (width, height) = (node.rect.width, node.rect.height);
        let (left, above) = (around.left(0), around.above(0));
        let smaller = u8::from(left.is_some_and(|unit| unit.height() < height))
            + u8::from(above.is_some_and(|unit| unit.width() < width));
        let deeper = [left, above].iter().flatten().filter(|unit| unit.quad_depth > node.quad_depth).count();
        let (horizontal, vertical) = directions(allowed);
        let choices = horizontal + vertical + 2 * u8::from(allowed.has(Split::Quad));
        let vertical_context = match (vertical.cmp(&horizontal), left.zip(above)) {
            (Ordering::Greater, _) => 4,
            (Ordering::Less, _) => 3,
            (Ordering::Equal, None) => 0,
            (Ordering::Equal, Some((left, above))) => {
                match (width >> above.log2_width).cmp(&(height >> left.log2_height)) {
                    Ordering::Equal => 0,
                    Ordering::Less => 1,
                    Ordering::Greater => 2,
                }
            }
        };
        Self {
            allowed,
            split_context: smaller + choices.saturating_sub(1) / 2 * 3,
            quad_context: deeper as u8 + if node.quad_depth >= 2 { 3 } else { 0 },
            vertical_context,
            shallow: node.multi_depth <= 1,
        }
    }

    /// Writes the flags that a decoder cannot infer. `split` must be allowed.
    pub fn write(&self, writer: &mut impl BinWriter, split: Split) {
        debug_assert!(self.allowed.has(split));
        let (horizontal, vertical) = directions(self.allowed);
        let (quad, multi) = (self.allowed.has(Split::Quad), horizontal + vertical > 0);
        if self.allowed.has(Split::None) && (quad || multi) {
            writer.bin(Element::SplitCu.at(self.split_context.into()), split != Split::None);
        }
        if split != Split::None && quad && multi {
            writer.bin(Element::SplitQt.at(self.quad_context.into()), split == Split::Quad);
        }
        if matches!(split, Split::None | Split::Quad) {
            return;
        }
        if horizontal > 0 && vertical > 0 {
            writer.bin(Element::SplitVertical.at(self.vertical_context.into()), split.is_vertical());
        }
        if (if split.is_vertical() { vertical } else { horizontal }) == 2 {
            let context = 2 * usize::from(split.is_vertical()) + usize::from(self.shallow);
            writer.bin(Element::SplitBinary.at(context), split.is_binary());
        }
    }
}

/// How many horizontal and how many vertical splits are allowed.
fn directions(allowed: AllowedSplits) -> (u8, u8) {
    let count = |binary, ternary| u8::from(allowed.has(binary)) + u8::from(allowed.has(ternary));
    (
        count(Split::BinaryHorizontal, Split::TernaryHorizontal),
        count(Split::BinaryVertical, Split::TernaryVertical),
    )
}

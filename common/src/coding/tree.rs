//! The shape of coding trees: which splits a node allows, and the nodes that they give.

use super::Neighbours;
use crate::geometry::Rect;
use crate::picture::Component;

/// Which components a coding tree carries.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Tree {
    /// All three.
    #[default]
    Single,
    /// The luma tree of an I slice's dual tree.
    Luma,
    /// The chroma tree of an I slice's dual tree.
    Chroma,
}

impl Tree {
    /// The components, in coding order.
    #[inline]
    pub fn components(self) -> &'static [Component] {
        match self {
            Self::Single => &Component::ALL,
            Self::Luma => &[Component::Y],
            Self::Chroma => &Component::CHROMA,
        }
    }

    /// The standard's `chType`.
    #[inline]
    pub(crate) fn channel(self) -> usize {
        usize::from(self == Self::Chroma)
    }
}

/// How a node is divided. A horizontal split stacks its parts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "the standard's names")]
pub enum Split {
    None,
    Quad,
    BinaryHorizontal,
    BinaryVertical,
    TernaryHorizontal,
    TernaryVertical,
}

impl Split {
    /// Whether the parts lie side by side.
    #[inline]
    pub fn is_vertical(self) -> bool {
        matches!(self, Self::BinaryVertical | Self::TernaryVertical)
    }

    /// Whether there are two parts.
    #[inline]
    pub fn is_binary(self) -> bool {
        matches!(self, Self::BinaryHorizontal | Self::BinaryVertical)
    }

    /// The parts as x, y, width and height in quarters of the node.
    fn parts(self) -> &'static [[usize; 4]] {
        match self {
            Self::None => &[],
            Self::Quad => &[[0, 0, 2, 2], [2, 0, 2, 2], [0, 2, 2, 2], [2, 2, 2, 2]],
            Self::BinaryHorizontal => &[[0, 0, 4, 2], [0, 2, 4, 2]],
            Self::BinaryVertical => &[[0, 0, 2, 4], [2, 0, 2, 4]],
            Self::TernaryHorizontal => &[[0, 0, 4, 1], [0, 1, 4, 2], [0, 3, 4, 1]],
            Self::TernaryVertical => &[[0, 0, 1, 4], [1, 0, 2, 4], [3, 0, 1, 4]],
        }
    }
}

/// A set of splits. It holds [`Split::None`] when the node lies wholly inside the picture.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct AllowedSplits(u8);

impl AllowedSplits {
    /// Whether `split` is in the set.
    #[inline]
    pub fn has(self, split: Split) -> bool {
        self.0 >> split as u8 & 1 == 1
    }

    #[inline]
    fn with(self, split: Split, allowed: bool) -> Self {
        Self(self.0 | u8::from(allowed) << split as u8)
    }
}

/// The limits that the SPS or picture header puts on one kind of tree, in luma samples.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SplitLimits {
    /// The smallest quadtree leaf.
    pub min_quad: usize,
    /// The largest node that a binary or ternary split may divide.
    pub max_multi: usize,
    /// How many binary and ternary splits may follow each other.
    pub multi_depth: u8,
}

/// The smallest side of a coding block, in luma samples.
const MIN_BLOCK: usize = 4;

/// A node of a coding tree.
#[derive(Clone, Copy, Debug)]
pub struct Node {
    /// Its place in the picture in luma samples, which may reach past the picture's edge.
    pub rect: Rect,
    /// The luma samples along its edges that are coded before it and may be used.
    pub neighbours: Neighbours,
    /// The tree that it is in.
    pub tree: Tree,
    /// Quad splits above it.
    pub quad_depth: u8,
    /// Binary and ternary splits above it.
    pub multi_depth: u8,
    /// How many of those splits the picture's edge forced (`depthOffset`). They do not count against the
    /// limit.
    pub edge_depth: u8,
    /// The binary split that is forbidden in the middle part of a ternary split, since two binary splits of
    /// the parent give the same blocks.
    redundant: Split,
}

impl Node {
    /// The root of a CTU's tree.
    pub fn root(rect: Rect, neighbours: Neighbours, tree: Tree) -> Self {
        Self { rect, neighbours, tree, quad_depth: 0, multi_depth: 0, edge_depth: 0, redundant: Split::None }
    }

    /// The same place in another tree.
    pub fn of_tree(&self, tree: Tree) -> Self {
        Self { tree, ..*self }
    }

    /// 6.4.1 Allowed quad split process; 6.4.2 Allowed binary split process; 6.4.3 Allowed ternary split
    /// process.
    ///
    /// Gives the splits that this node may use in a picture of that size.
    pub fn allowed(&self, limits: SplitLimits, picture: Rect) -> AllowedSplits {
        let Rect { width, height, .. } = self.rect;
        let past_right = self.rect.right() > picture.width;
        let past_bottom = self.rect.bottom() > picture.height;
        let inside = !past_right && !past_bottom;
        // A chroma block holds 16 samples at least and is never 2 wide.
        let (min_width, min_area) = if self.tree == Tree::Chroma { (8, 64) } else { (MIN_BLOCK, 16) };
        let quad = self.multi_depth == 0 && width > limits.min_quad.max(min_width);
        let multi =
            width.max(height) <= limits.max_multi && self.multi_depth < limits.multi_depth + self.edge_depth;
        let binary = multi && self.rect.area() >= 2 * min_area;
        let ternary = multi && inside && self.rect.area() >= 4 * min_area;
        let halves_stack = height > MIN_BLOCK && (!past_right || past_bottom && width <= limits.min_quad);
        let halves_abut = width > min_width && !past_bottom;
        AllowedSplits::default()
            .with(Split::None, inside)
            .with(Split::Quad, quad)
            .with(
                Split::BinaryHorizontal,
                binary && halves_stack && self.redundant != Split::BinaryHorizontal,
            )
            .with(Split::BinaryVertical, binary && halves_abut && self.redundant != Split::BinaryVertical)
            .with(Split::TernaryHorizontal, ternary && height >= 4 * MIN_BLOCK)
            .with(Split::TernaryVertical, ternary && width >= 4 * min_width)
    }

    /// The parts of a split that begin inside the picture, in coding order.
    #[inline]
    pub fn children(&self, split: Split, picture: Rect) -> impl Iterator<Item = Node> + use<> {
        let parent = *self;
        let parts = split.parts().iter().enumerate();
        parts
            .map(move |(index, &part)| parent.child(split, index, part, picture))
            .filter(move |child| picture.contains(child.rect.x, child.rect.y))
    }

    #[inline]
    fn child(&self, split: Split, index: usize, part: [usize; 4], picture: Rect) -> Self {
        let whole = self.rect;
        let (dx, dy) = (whole.width * part[0] / 4, whole.height * part[1] / 4);
        let rect =
            Rect::new(whole.x + dx, whole.y + dy, whole.width * part[2] / 4, whole.height * part[3] / 4);
        // Inside the parent, the earlier parts are coded and nothing beyond them is.
        let above = if dy == 0 { self.neighbours.above } else { whole.width.min(picture.width - whole.x) };
        let left = match dx {
            0 => self.neighbours.left.saturating_sub(dy),
            _ => rect.height.min(picture.height.saturating_sub(rect.y)),
        };
        let neighbours = Neighbours { above: above.saturating_sub(dx), left };
        if split == Split::Quad {
            return Self { quad_depth: self.quad_depth + 1, ..Self::root(rect, neighbours, self.tree) };
        }
        let forced = match split {
            Split::BinaryVertical => whole.right() > picture.width,
            Split::BinaryHorizontal => whole.bottom() > picture.height,
            _ => false,
        };
        let redundant = match (split, index) {
            (Split::TernaryHorizontal, 1) => Split::BinaryHorizontal,
            (Split::TernaryVertical, 1) => Split::BinaryVertical,
            _ => Split::None,
        };
        let (multi_depth, edge_depth) = (self.multi_depth + 1, self.edge_depth + u8::from(forced));
        Self { rect, neighbours, multi_depth, edge_depth, redundant, ..*self }
    }

    /// The usable neighbours in a component's own samples.
    #[inline]
    pub fn neighbours_of(&self, component: Component) -> Neighbours {
        let shift = component.subsampling();
        Neighbours { above: self.neighbours.above >> shift, left: self.neighbours.left >> shift }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const LIMITS: SplitLimits = SplitLimits { min_quad: 8, max_multi: 64, multi_depth: 2 };

    fn root() -> Node {
        Node::root(Rect::new(64, 64, 64, 64), Neighbours { above: 128, left: 64 }, Tree::Single)
    }

    #[test]
    fn parts_see_only_what_is_coded_before_them() {
        let seen = |split| -> Vec<_> {
            let parts = root().children(split, Rect::new(0, 0, 256, 256));
            parts.map(|part| (part.neighbours.above, part.neighbours.left)).collect()
        };
        assert_eq!(seen(Split::Quad), [(128, 64), (96, 32), (64, 32), (32, 32)]);
        assert_eq!(seen(Split::TernaryHorizontal), [(128, 64), (64, 48), (64, 16)]);
        assert_eq!(seen(Split::BinaryVertical), [(128, 64), (96, 64)]);
    }

    #[test]
    fn the_picture_edge_forces_a_split_towards_it() {
        let picture = Rect::new(0, 0, 256, 88);
        let allowed = root().allowed(LIMITS, picture);
        let expected = AllowedSplits::default().with(Split::Quad, true).with(Split::BinaryHorizontal, true);
        assert_eq!(allowed, expected);
        assert_eq!(root().children(Split::Quad, picture).count(), 2);
    }
}

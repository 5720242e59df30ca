//! Where the inputs of a merge go.

use std::io::Read;

use super::Switch;
use super::feed::Feed;
use crate::compose::{Cause, Result};
use crate::geometry::Rect;

/// The places of a merged picture.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Placement {
    /// Cells in raster order, each of its input's coded size. The inputs of a column have one width, and
    /// all columns come to one height.
    Grid {
        /// Cells across.
        columns: usize,
        /// Cells down.
        rows: usize,
    },
    /// These rectangles of luma samples, each of its input's size before or after cropping.
    Rects(Vec<Rect>),
}

impl Placement {
    /// The number of places.
    pub fn count(&self) -> usize {
        match self {
            Self::Grid { columns, rows } => columns.saturating_mul(*rows),
            Self::Rects(rects) => rects.len(),
        }
    }

    /// Checks that each input has a place, at first or by a switch, and returns the number of places.
    pub(super) fn check(&self, inputs: usize, switches: &[Switch]) -> Result<usize, Cause> {
        let places = self.count();
        let unplaced = (places..inputs).filter(|&input| switches.iter().all(|switch| switch.input != input));
        let given = inputs.min(places) + unplaced.count();
        if given != places || places == 0 {
            return Err(Cause::Layout(format!(
                "there are {places} places for {given} inputs: give one input for each"
            )));
        }
        match switches.iter().find(|switch| switch.place >= places || switch.input >= inputs) {
            Some(Switch { place, input, .. }) => Err(Cause::Layout(format!(
                "a switch gives place {place} to input {input}: use places 0 to {} and inputs 0 to {}",
                places - 1,
                inputs - 1
            ))),
            None => Ok(places),
        }
    }

    /// The top left corner of each slot of each input.
    pub(super) fn corners<R: Read>(&self, feeds: &[Feed<R>]) -> Result<Vec<[usize; 2]>> {
        let mut placed: Vec<Rect> = Vec::new();
        let mut corners = Vec::new();
        for (index, feed) in feeds.iter().enumerate() {
            let shape = feed.shape().ok_or_else(|| Cause::NoRandomAccess(0).at(index))?;
            let [x, y] = match self {
                Self::Grid { columns, .. } => {
                    let x = if index % columns == 0 { 0 } else { placed[index - 1].right() };
                    [x, index.checked_sub(*columns).map_or(0, |above| placed[above].bottom())]
                }
                Self::Rects(rects) => {
                    let Rect { x, y, width, height } = rects[index];
                    let fits = |axis: usize, side| side == shape.coded[axis] || side == shape.cropped[axis];
                    if !fits(0, width) || !fits(1, height) {
                        let [own_width, own_height] = shape.cropped;
                        let reason = format!(
                            "it is {own_width}x{own_height} and its place {width}x{height}: encode it at that size, or change the layout"
                        );
                        return Err(Cause::Layout(reason).at(index));
                    }
                    [x, y]
                }
            };
            placed.push(Rect::new(x, y, shape.coded[0], shape.coded[1]));
            corners.extend(
                shape.corners.iter().map(|corner| [x.saturating_add(corner[0]), y.saturating_add(corner[1])]),
            );
        }
        Ok(corners)
    }
}

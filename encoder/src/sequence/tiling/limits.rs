//! The most parts that a picture may have: what level 6.2 allows, and what decoders are built for.

use super::Result;

pub struct Limit {
    pub most: usize,
    what: &'static str,
    set_by: &'static str,
}

const LEVEL: &str = "level 6.2 allows";
pub const TILE_COLUMNS: Limit = Limit { most: 20, what: "tile columns", set_by: LEVEL };
pub const TILES: Limit = Limit { most: 440, what: "tiles", set_by: LEVEL };
pub const SLICES: Limit = Limit { most: 600, what: "slices", set_by: LEVEL };
/// The layout's own tiles, each of which may be a slice.
pub const PARTS: Limit = Limit { what: "tiles of both levels", ..SLICES };
/// With a limit on a slice's bytes, each of these may be one.
pub const ROWS_OF_TILES: Limit = Limit { what: "slices if each CTU row of each tile is one", ..SLICES };
pub const SUBPICTURES: Limit = Limit { most: 255, what: "subpictures", set_by: "decoders take" };
pub const REGIONS: Limit = Limit { most: 255, what: "regions", set_by: "a packing message holds" };

impl Limit {
    pub fn check(&self, count: usize) -> Result<()> {
        let Self { most, what, set_by } = *self;
        match count <= most {
            true => Ok(()),
            false => {
                Err(format!("the layout needs {count} {what}, more than the {most} that {set_by}: use fewer"))
            }
        }
    }
}

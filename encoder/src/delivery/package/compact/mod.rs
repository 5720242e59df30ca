//! The compact tile format, made for the fewest bytes downloaded.
//!
//! Every tile fits one size of *slot* in the merged picture. In each key-frame period it has one *version* for each
//! switching point, which starts there with a key frame and runs to the period's end. So a tile that comes into view
//! costs one key frame, and one that stays in view costs none. A version is one file of *chunks*, one for each
//! segment between two switching points, which a viewer fetches by byte range.
//!
//! Chunks hold slice data and hardly more. The headers are the same for all tiles, and come once, from the
//! *templates*: the pictures of a black tile, which also fill the slots that are not in use. The *guide* of a
//! period says what each tile costs and gains at each switching point.

mod choice;
mod chunk;
mod coverage;
mod encode;
mod guide;
mod template;
mod tiles;
mod view;

pub use self::encode::{TileEncoder, write_guide};
pub use self::template::Templates;
pub use self::tiles::Compact;
pub use self::view::CompactViewer;

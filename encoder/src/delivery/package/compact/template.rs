//! The headers that all tiles share: the pictures of a black tile, for each kind and length of segment.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use venc_common::compose::{Picture, Source};

use crate::delivery::package::{PackageError, Result, files};

/// How a slot goes through a segment.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// The first segment of a period, from its IDR picture.
    Open,
    /// From a key frame at the end of the first GOP, which the pictures before it lead.
    Join,
    /// From the last picture of the segment before.
    Stay,
}

/// By kind and length, such as `join-16`: an Annex B stream in hexadecimal that ends with those pictures.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Templates(BTreeMap<String, String>);

/// The pictures of one segment, in decoding order.
pub struct Template {
    pub pictures: Vec<Picture>,
    /// The picture order count, in the template's own stream, of the frame that the segment builds on.
    pub base_poc: i64,
}

fn name(kind: Kind, pictures: usize) -> String {
    format!("{}-{pictures}", ["open", "join", "stay"][kind as usize])
}

impl Templates {
    pub fn insert(&mut self, kind: Kind, pictures: usize, stream: &[u8]) {
        self.0.insert(name(kind, pictures), hex::encode(stream));
    }

    /// Parses one, and checks that it has the size of a slot.
    pub fn get(&self, kind: Kind, length: usize, slot: [usize; 2]) -> Result<Template> {
        let name = name(kind, length);
        let parse = || {
            let stream = hex::decode(self.0.get(&name)?).ok()?;
            let mut earlier = Source::new(&stream[..]).collect::<Result<Vec<_>, _>>().ok()?;
            let pictures = earlier.split_off(earlier.len().checked_sub(length)?);
            let fits = |picture: &Picture| {
                picture.coded().slices.len() == 1
                    && picture.coded().pps.size().map(|side| side as usize) == slot
            };
            let base_poc = earlier.iter().map(Picture::poc).max().unwrap_or(0).into();
            pictures.iter().all(fits).then_some(Template { pictures, base_poc })
        };
        parse().ok_or_else(|| {
            PackageError::reading(files::INDEX, format!("its template {name} is missing or damaged"))
        })
    }
}

impl Template {
    /// The picture order counts by which the segment moves on.
    pub fn span(&self) -> i64 {
        self.pictures.iter().map(|picture| i64::from(picture.poc()) - self.base_poc).max().unwrap_or(0)
    }
}

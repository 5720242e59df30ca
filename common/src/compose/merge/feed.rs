//! One input of a merge, picture by picture.

use std::collections::VecDeque;
use std::io::Read;

use super::Input;
use crate::compose::light::Light;
use crate::compose::{Cause, Part, Picture, Result, Source, cutout};
use crate::geometry::{Rect, Subpicture};

/// Far more pictures than lead a key frame in any usual stream.
const MOST_AHEAD: usize = 128;

#[derive(Debug)]
pub(super) struct Feed<R> {
    pub index: usize,
    source: Source<R>,
    subpicture: Option<u32>,
    /// `None` once the input has ended.
    picture: Option<Picture>,
    /// The pictures after it that have been read already.
    ahead: VecDeque<Picture>,
    /// Pictures of higher temporal layers are dropped.
    top_layer: u8,
    is_at_start: bool,
    /// As stated where its sequence starts.
    pub light: Light,
}

/// Where an input's slots lie in it, in luma samples.
pub(super) struct Shape {
    pub coded: [usize; 2],
    pub cropped: [usize; 2],
    pub corners: Vec<[usize; 2]>,
}

impl<R: Read> Feed<R> {
    pub fn open(index: usize, Input { stream, subpicture }: Input<R>) -> Result<Self> {
        let mut source = Source::new(stream);
        let picture = source.next().transpose().map_err(|error| error.cause.at(index))?;
        if let (Some(picture), Some(id)) = (&picture, subpicture) {
            picture.find(id).map_err(|cause| cause.at(index))?;
        }
        let light = picture.as_ref().map(Light::of).unwrap_or_default();
        Ok(Self {
            index,
            source,
            subpicture,
            picture,
            ahead: VecDeque::new(),
            top_layer: u8::MAX,
            is_at_start: true,
            light,
        })
    }

    pub fn picture(&self) -> Option<&Picture> {
        self.picture.as_ref()
    }

    /// Moves to the next picture.
    pub fn advance(&mut self) -> Result<()> {
        self.picture = if self.ahead.is_empty() { self.read()? } else { self.ahead.pop_front() };
        self.light =
            self.picture().filter(|picture| picture.coded.starts_sequence).map_or(self.light, Light::of);
        Ok(())
    }

    /// Reads on until the parts have their successor.
    pub fn look_ahead(&mut self) -> Result<()> {
        while self.successor().is_none()
            && self.ahead.len() < MOST_AHEAD
            && let Some(picture) = self.read()?
        {
            self.ahead.push_back(picture);
        }
        Ok(())
    }

    fn successor(&self) -> Option<&Picture> {
        let poc = self.picture()?.poc();
        self.ahead.iter().find(|later| later.coded.starts_sequence || later.poc() > poc)
    }

    /// An input starts with its first key frame, not with the pictures that lead it.
    fn read(&mut self) -> Result<Option<Picture>> {
        let skips_leading = std::mem::take(&mut self.is_at_start);
        let is_dropped = |picture: &Picture| {
            picture.temporal_id() > self.top_layer || (skips_leading && picture.is_leading())
        };
        let next = self.source.find(|picture| !picture.as_ref().is_ok_and(is_dropped));
        next.transpose().map_err(|error| error.cause.at(self.index))
    }

    fn subpictures(&self) -> impl Iterator<Item = (usize, &Subpicture)> {
        let all =
            self.picture.iter().flat_map(|picture| picture.coded.partition.subpictures.iter().enumerate());
        all.filter(|(_, subpicture)| self.subpicture.is_none_or(|id| id == subpicture.id))
    }

    /// One part for each slot that the input fills.
    pub fn parts(&self) -> impl Iterator<Item = Part<'_>> {
        self.subpictures().filter_map(|(_, subpicture)| {
            Some(Part { successor: self.successor(), ..Part::new(self.picture()?, subpicture.id) })
        })
    }

    pub fn is_at_random_access(&self) -> bool {
        self.parts().next().is_some()
            && self.parts().all(|part| part.picture.is_random_access(part.subpicture))
    }

    pub fn shape(&self) -> Option<Shape> {
        let coded = &self.picture()?.coded;
        let [width, height] = coded.pps.size().map(|side| side as usize);
        let in_samples = |ctus: Rect| {
            ctus.scaled_up(coded.partition.ctu_log2).intersection(Rect::new(0, 0, width, height))
        };
        let rects: Vec<_> = self.subpictures().map(|(_, subpicture)| in_samples(subpicture.rect)).collect();
        // The last in coding order has the bottom right corner.
        let (first, last) = (rects.first()?, rects.last()?);
        let size = [last.right() - first.x, last.bottom() - first.y];
        let crop = cutout::crop(coded, self.subpictures().last()?.0);
        let [unit_x, unit_y] = coded.sps.chroma_subsampling();
        let margins = [unit_x * crop.right_offset, unit_y * crop.bottom_offset];
        Some(Shape {
            coded: size,
            cropped: [0, 1].map(|axis| size[axis].saturating_sub(margins[axis] as usize)),
            corners: rects.iter().map(|rect| [rect.x - first.x, rect.y - first.y]).collect(),
        })
    }
}

/// Drops temporal layers, each of which halves the rate, until all inputs have the lowest. Returns that.
pub(super) fn align_rates<R: Read>(feeds: &mut [Feed<R>]) -> Result<Option<[u32; 2]>> {
    let rate = |feed: &Feed<R>| feed.picture()?.coded.sps.frame_rate().map(|rate| rate.map(u128::from));
    let Some(lowest) = feeds.iter().filter_map(rate).min_by(|a, b| (a[0] * b[1]).cmp(&(b[0] * a[1]))) else {
        return Ok(None);
    };
    for feed in feeds {
        let (Some(own), Some(picture)) = (rate(feed), feed.picture()) else { continue };
        let layers = picture.coded.sps.max_sublayers_minus1;
        let dropped = (0..=layers).find(|halvings| own[0] * lowest[1] == (lowest[0] * own[1]) << halvings);
        let dropped = dropped.ok_or_else(|| {
            let [own, lowest] = [own, lowest].map(|[pictures, seconds]| (1e3 * pictures as f64 / seconds as f64).round() / 1e3);
            let reason = format!(
                "its frame rate (time_scale) is {own} and another input's {lowest}, which dropping temporal layers does not give: encode all at one rate"
            );
            Cause::Layout(reason).at(feed.index)
        })?;
        feed.top_layer = if dropped > 0 { (layers - dropped) as u8 } else { u8::MAX };
    }
    Ok(u32::try_from(lowest[1]).ok().map(|seconds| [lowest[0] as u32, seconds]))
}

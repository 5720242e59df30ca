//! The DASH manifest, from the files that are really there.

use std::path::Path;
use std::{fs, io};

use quick_xml::Writer;
use venc_common::container::mp4::Init;

use super::bandwidth::bandwidth;
use super::{Orientation, descriptors};
use crate::delivery::package::index::Index;
use crate::delivery::package::{PackageError, Result, Track, files};

#[derive(Clone)]
pub struct Element {
    name: &'static str,
    attributes: Vec<(&'static str, String)>,
    children: Vec<Element>,
}

impl Element {
    pub fn new(name: &'static str) -> Self {
        Self { name, attributes: Vec::new(), children: Vec::new() }
    }

    pub fn with(mut self, attribute: &'static str, value: impl ToString) -> Self {
        self.attributes.push((attribute, value.to_string()));
        self
    }

    pub fn holding(mut self, children: impl IntoIterator<Item = Self>) -> Self {
        self.children.extend(children);
        self
    }

    fn write(&self, out: &mut Writer<Vec<u8>>) -> io::Result<()> {
        let attributes = self.attributes.iter().map(|(name, value)| (*name, value.as_str()));
        let element = out.create_element(self.name).with_attributes(attributes);
        match &self.children[..] {
            [] => element.write_empty().map(drop),
            children => element
                .write_inner_content(|out| children.iter().try_for_each(|child| child.write(out)))
                .map(drop),
        }
    }
}

pub fn write(index: &Index, orientations: &[Orientation], directory: &Path) -> Result<Vec<u8>> {
    // Microseconds, rounded up.
    let buffer = (index.seconds(index.keyint.min(index.frames)) * 1e6).ceil() / 1e6;
    let survey = Survey { index, directory, buffer };
    let panoramas = index.qps.iter().map(|&qp| Track::Panorama { qp }.to_string());
    let mut sets = vec![survey.adaptation_set(descriptors::panorama(index), panoramas, false)?];
    for &short in index.versions() {
        for tile in index.tiles_of_version(short) {
            let tracks = index.tile_tracks(tile, short).map(|track| track.to_string());
            sets.push(survey.adaptation_set(descriptors::tile(index, tile), tracks, short)?);
        }
    }
    for orientation in orientations {
        let tracks = index.qps.iter().map(|&qp| orientation.track(qp));
        sets.push(survey.adaptation_set(descriptors::orientation(index, orientation), tracks, false)?);
    }
    let sets = sets.into_iter().enumerate().map(|(id, set)| set.with("id", id));
    let manifest = Element::new("MPD")
        .with("xmlns", "urn:mpeg:dash:schema:mpd:2011")
        .with("xmlns:omaf", "urn:mpeg:mpegI:omaf:2017")
        .with("profiles", "urn:mpeg:dash:profile:isoff-live:2011")
        .with("type", "static")
        // Rounded down, or players would ask for a segment after the last.
        .with(
            "mediaPresentationDuration",
            format!("PT{}S", (index.seconds(index.frames) * 1e6).floor() / 1e6),
        )
        .with("minBufferTime", format!("PT{buffer}S"))
        .holding([Element::new("Period").with("id", 0).with("start", "PT0S").holding(sets)]);
    let mut out = Writer::new_with_indent(br#"<?xml version="1.0" encoding="UTF-8"?>"#.to_vec(), b' ', 2);
    out.get_mut().push(b'\n');
    manifest.write(&mut out).map_err(|error| PackageError::writing(files::MANIFEST, error))?;
    out.get_mut().push(b'\n');
    Ok(out.into_inner())
}

struct Survey<'a> {
    index: &'a Index,
    directory: &'a Path,
    /// `minBufferTime` in seconds.
    buffer: f64,
}

impl Survey<'_> {
    fn adaptation_set(
        &self,
        descriptors: Vec<Element>,
        tracks: impl Iterator<Item = String>,
        short: bool,
    ) -> Result<Element> {
        let tracks = tracks.map(|track| self.representation(&track, short)).collect::<Result<Vec<_>>>()?;
        let [frames, seconds] = self.index.frame_rate;
        Ok(Element::new("AdaptationSet")
            .with("contentType", "video")
            .with("mimeType", "video/mp4")
            .with("frameRate", format!("{frames}/{seconds}"))
            .with("segmentAlignment", true)
            // A switching point has leading pictures, all of which can be decoded.
            .with("startWithSAP", if short { 2 } else { 1 })
            .holding(descriptors)
            .holding([self.template(&tracks[0].1, short)])
            .holding(tracks.into_iter().map(|(element, _)| element)))
    }

    fn representation(&self, track: &str, short: bool) -> Result<(Element, Init)> {
        let name = files::init(track);
        let data =
            fs::read(self.directory.join(&name)).map_err(|error| PackageError::reading(&name, error))?;
        let init = Init::parse(data).map_err(|error| PackageError::reading(&name, error))?;
        let segments = (0..).zip(self.index.segments(short)).map(|(number, frames)| {
            let name = files::segment(track, number);
            let file = fs::metadata(self.directory.join(&name))
                .map_err(|error| PackageError::reading(&name, error))?;
            Ok((self.index.seconds(frames.end - frames.start), file.len()))
        });
        let element = Element::new("Representation")
            .with("id", track)
            .with("codecs", &init.codecs)
            .with("width", init.size[0])
            .with("height", init.size[1])
            .with("bandwidth", bandwidth(&segments.collect::<Result<Vec<_>>>()?, self.buffer));
        Ok((element, init))
    }

    fn template(&self, init: &Init, short: bool) -> Element {
        let ticks =
            |frames: std::ops::Range<u64>| (frames.end - frames.start) * u64::from(init.frame_duration);
        let durations: Vec<_> = self.index.segments(short).map(ticks).collect();
        let runs = durations.chunk_by(|a, b| a == b).enumerate().map(|(place, run)| {
            let entry = if place == 0 { Element::new("S").with("t", 0) } else { Element::new("S") };
            let entry = entry.with("d", run[0]);
            if run.len() > 1 { entry.with("r", run.len() - 1) } else { entry }
        });
        Element::new("SegmentTemplate")
            .with("timescale", init.timescale)
            .with("initialization", files::init("$RepresentationID$"))
            .with("media", "$RepresentationID$/$Number$.m4s")
            .with("startNumber", 1)
            .holding([Element::new("SegmentTimeline").holding(runs)])
    }
}

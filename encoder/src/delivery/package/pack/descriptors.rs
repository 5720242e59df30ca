//! What a manifest says of a track's place on the sphere: SRD (ISO/IEC 23009-1) and OMAF (ISO/IEC 23090-2).

use super::Orientation;
use super::manifest::Element;
use crate::config::Stereo;
use crate::delivery::package::index::Index;
use venc_common::geometry::Rect;

/// OMAF's shape of a region between two meridians and two parallels.
const LATITUDE_LONGITUDE: u8 = 1;

/// None is essential, since a player drops a track with an essential property that it does not know.
fn property(scheme: &str) -> Element {
    Element::new("SupplementalProperty").with("schemeIdUri", scheme)
}

fn omaf(name: &str) -> Element {
    property(&format!("urn:mpeg:mpegI:omaf:2017:{name}"))
}

/// What all tracks share.
fn projected(index: &Index, is_packed: bool) -> Vec<Element> {
    let frame_packing = index.stereo.arrangement_type().map(|kind| {
        Element::new("FramePacking")
            .with("schemeIdUri", "urn:mpeg:mpegB:cicp:VideoFramePackingType")
            .with("value", kind)
    });
    let packing = is_packed.then(|| omaf("rwpk").with("omaf:packing_type", 0));
    frame_packing.into_iter().chain([omaf("pf").with("omaf:projection_type", 0)]).chain(packing).collect()
}

fn position(index: &Index, Rect { x, y, width, height }: Rect) -> Element {
    let [full_width, full_height] = index.eye_size();
    property("urn:mpeg:dash:srd:2014")
        .with("value", format!("0,{x},{y},{width},{height},{full_width},{full_height}"))
}

fn role(name: &str) -> Element {
    Element::new("Role").with("schemeIdUri", "urn:mpeg:dash:role:2011").with("value", name)
}

/// Regions that are the same for both eyes.
fn regions(name: &'static str, index: &Index) -> Element {
    let views = if index.stereo == Stereo::Mono { 0 } else { 3 };
    let regions = Element::new(name).with("shape_type", LATITUDE_LONGITUDE);
    regions.with("view_idc_presence_flag", false).with("default_view_idc", views)
}

/// Adds a tile's angles, in 65536ths of a degree. Azimuth grows to the left.
fn on_sphere(element: Element, index: &Index, tile: usize) -> Element {
    let (rect, [width, height]) = (index.tile_rect(tile), index.eye_size().map(|side| side as f64));
    let angle = |degrees: f64| (degrees * 65536.0).round() as i64;
    element
        .with("centre_azimuth", angle(180.0 - 180.0 * (rect.x + rect.right()) as f64 / width))
        .with("centre_elevation", angle(90.0 - 90.0 * (rect.y + rect.bottom()) as f64 / height))
        .with("centre_tilt", 0)
        .with("azimuth_range", angle(360.0 * rect.width as f64 / width))
        .with("elevation_range", angle(180.0 * rect.height as f64 / height))
}

pub fn panorama(index: &Index) -> Vec<Element> {
    let [width, height] = index.eye_size();
    [projected(index, false), vec![position(index, Rect::new(0, 0, width, height)), role("main")]].concat()
}

pub fn tile(index: &Index, tile: usize) -> Vec<Element> {
    let coverage =
        regions("omaf:cc", index).holding([on_sphere(Element::new("omaf:coverageInfo"), index, tile)]);
    let own =
        vec![position(index, index.tile_rect(tile)), omaf("cc").holding([coverage]), role("supplementary")];
    [projected(index, true), own].concat()
}

/// Ranks each tile that is better than the worst, then all the rest as one.
pub fn orientation(index: &Index, Orientation { scales, tiers, .. }: &Orientation) -> Vec<Element> {
    let differs_in_size = index.scales.len() > 1 || index.backdrop.is_some();
    let rank = |tile: usize| {
        let rank = Element::new("omaf:qualityInfo").with("quality_ranking", tiers[tile] + 1);
        let [width, height] = index.eye_size().map(|side| side / scales[tile]);
        if differs_in_size { rank.with("orig_width", width).with("orig_height", height) } else { rank }
    };
    let tiles = || 0..tiers.len();
    let worst = tiles().max_by_key(|&tile| tiers[tile]).filter(|&tile| tiers[tile] > 0);
    let better = tiles().filter(|&tile| worst.is_none_or(|worst| tiers[tile] < tiers[worst]));
    let ranking = regions("omaf:sphRegionQuality", index)
        .with("remaining_area_flag", worst.is_some())
        .with("quality_ranking_local_flag", false)
        .with("quality_type", u8::from(differs_in_size))
        .holding(better.map(|tile| on_sphere(rank(tile), index, tile)).chain(worst.map(rank)));
    [projected(index, true), vec![omaf("srqr").holding([ranking]), role("alternate")]].concat()
}

//! `venc inspect` against FFmpeg's `trace_headers`, the encoder's own account, and damage.

use proptest::prelude::*;
use serde_json::{Value, json};
use venc_common::syntax::NalType;

use super::checks::trace;
use super::damage::damaged_stream;
use super::written::rich_stream;
use super::{jvet, seeded};
use crate::command::{Workspace, assert_fails};

fn inspect(stream: &[u8]) -> Value {
    let output = Workspace::new(1).pipe("inspect - --json", stream.to_vec());
    assert!(output.status.success(), "{}", crate::command::stderr(&output));
    serde_json::from_slice(&output.stdout).unwrap()
}

fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().unwrap().iter()
}

fn number(value: &Value) -> i64 {
    value.as_i64().unwrap()
}

/// The elements of the last SPS, PPS, picture header and slice header that FFmpeg has read.
#[derive(Default)]
struct InForce {
    parameter_sets: Vec<Vec<(String, i64)>>,
    picture: Vec<(String, i64)>,
    slice: Vec<(String, i64)>,
}

impl InForce {
    fn all(&self, name: &str) -> Vec<i64> {
        let values = |unit: &[(String, i64)], name: &str| -> Vec<i64> {
            unit.iter().filter(|(own, _)| own == name).map(|&(_, value)| value).collect()
        };
        let set = |id_name: &str, id: Vec<i64>| {
            self.parameter_sets.iter().rfind(|set| values(set, id_name) == id).unwrap()
        };
        let pps = set("pps_pic_parameter_set_id", values(&self.picture, "ph_pic_parameter_set_id"));
        let sps = set("sps_seq_parameter_set_id", values(pps, "pps_seq_parameter_set_id"));
        let picture = if name.starts_with("ph_") { &self.picture[..] } else { &[] };
        let slice = if name.starts_with("sh_") { &self.slice[..] } else { &[] };
        [sps, pps, picture, slice].iter().flat_map(|unit| values(unit, name)).collect()
    }

    fn get(&self, name: &str) -> Option<i64> {
        self.all(name).first().copied()
    }

    /// Compares all that the report says of one slice, its picture, and their format and layout.
    fn assert_matches(&self, report: &Value, picture: &Value, slice: &Value) {
        let value = |name| self.get(name).unwrap_or(0);
        let format = &report["formats"][number(&picture["format"]) as usize];
        let layout = &report["layouts"][number(&picture["layout"]) as usize];
        let level = value("general_level_idc");
        let name = format!("{}.{}", level / 16, level % 16 / 3);
        assert_eq!(format["level"], name.trim_end_matches(".0"));
        assert_eq!(format["profile"] == "Main 10", value("general_profile_idc") == 1);
        assert_eq!(format["bit_depth"], value("sps_bitdepth_minus8") + 8);
        assert_eq!(layout["width"], value("pps_pic_width_in_luma_samples"));
        assert_eq!(layout["height"], value("pps_pic_height_in_luma_samples"));
        let ctu = 32 << value("sps_log2_ctu_size_minus5");
        for (field, element) in
            [("tile_widths", "pps_tile_column_width_minus1"), ("tile_heights", "pps_tile_row_height_minus1")]
        {
            let (ours, given): (Vec<_>, _) =
                (items(&layout[field]).map(|size| (number(size) - 1) / ctu).collect(), self.all(element));
            assert!(ours.starts_with(&given), "{ours:?} and {given:?}");
        }
        assert_eq!(
            items(&layout["subpictures"]).count() as i64,
            self.get("sps_num_subpics_minus1").map_or(0, |n| n + 1)
        );
        if let Some(minus1) = self.get("pps_num_slices_in_pic_minus1") {
            assert_eq!(items(&layout["slices"]).count() as i64, minus1 + 1);
            let given = items(&layout["slices"]).filter(|slice| slice["width_inferred"] == false);
            let widths: Vec<_> = given.map(|slice| number(&slice["tiles"]["width"]) - 1).collect();
            assert_eq!(widths, self.all("pps_slice_width_in_tiles_minus1"));
        }

        let poc = number(&picture["poc"]);
        let cycle = 16 << value("sps_log2_max_pic_order_cnt_lsb_minus4");
        assert_eq!(poc.rem_euclid(cycle), value("ph_pic_order_cnt_lsb"));
        assert_eq!(picture["recovery_poc"], json!(self.get("ph_recovery_poc_cnt").map(|count| poc + count)));
        let lines =
            ["sps", "ph"].map(|unit| self.all(&format!("{unit}_virtual_boundary_pos_x_minus1"))).concat();
        assert_eq!(
            picture["virtual_boundaries"]["x"],
            json!(lines.iter().map(|x| x * 8 + 8).collect::<Vec<_>>())
        );
        assert_eq!(slice["slice_type"], ["B", "P", "I"][self.get("sh_slice_type").unwrap_or(2) as usize]);
        assert_eq!(
            slice["qp"],
            26 + value("pps_init_qp_minus26") + value("ph_qp_delta") + value("sh_qp_delta")
        );
        if value("sps_entropy_coding_sync_enabled_flag") == 0 {
            let sizes: Vec<_> =
                self.all("sh_entry_point_offset_minus1").iter().map(|size| json!(size + 1)).collect();
            let parts = picture["part_bytes"].as_array();
            assert!(sizes.is_empty() || parts.unwrap().windows(sizes.len()).any(|run| run == sizes));
        }
    }
}

#[test]
fn the_report_agrees_with_ffmpeg() {
    assert_reports_agree_with_ffmpeg(vec![("rich".into(), rich_stream(false))]);
}

#[test]
#[ignore = "needs JVET's streams in VENC_CONFORMANCE or ../shared/conformance"]
fn the_report_agrees_with_ffmpeg_on_jvets_streams() {
    assert_reports_agree_with_ffmpeg(jvet::streams());
}

fn assert_reports_agree_with_ffmpeg(streams: Vec<(String, Vec<u8>)>) {
    for (name, stream) in streams {
        println!("{name}");
        let report = inspect(&stream);
        let pictures = || items(&report["pictures"]);
        assert_eq!(pictures().map(|picture| number(&picture["bytes"])).sum::<i64>(), stream.len() as i64);
        let mut slices =
            pictures().flat_map(|picture| items(&picture["slices"]).map(move |slice| (picture, slice)));
        let mut in_force = InForce::default();
        for (nal_type, elements) in trace(&stream) {
            if elements.iter().any(|(name, _)| name == "ph_pic_order_cnt_lsb") {
                in_force.picture = elements.clone();
            }
            if matches!(nal_type, NalType::Sps | NalType::Pps) {
                in_force.parameter_sets.push(elements);
            } else if nal_type.is_slice() {
                in_force.slice = elements;
                let (picture, slice) = slices.next().unwrap();
                assert_eq!(slice["nal_type"], nal_type.name());
                in_force.assert_matches(&report, picture, slice);
            }
        }
        assert_eq!(slices.count(), 0);
    }
}

#[test]
fn all_three_reports_show_tiles_and_the_wave() {
    let workspace = Workspace::new(12);
    workspace.succeed("in.y4m --gdr --gdr-period 4 --tiles 2x1 -o a&b.266");
    let report = inspect(&workspace.read("a&b.266"));
    assert_eq!((&report["version"], &report["error"]), (&json!(1), &Value::Null));
    assert_eq!(items(&report["layouts"][0]["parts"]).count(), 2);
    let wave = items(&report["pictures"]).skip(4).take(4);
    let fronts: Vec<_> = wave.map(|picture| number(&picture["refreshed"][0]["width"])).collect();
    assert!(fronts.is_sorted_by(|a, b| a < b) && fronts[3] == 72, "{fronts:?}");

    let text = String::from_utf8(workspace.succeed("inspect a&b.266").stdout).unwrap();
    for phrase in ["12 pictures", "72x40, 4:2:0, 10 bits", "Main 10", "2x1 tiles", "recovery at POC 7"] {
        assert!(text.contains(phrase), "no '{phrase}' in:\n{text}");
    }
    assert!(workspace.succeed("inspect a&b.266 --html page.html").stdout.is_empty());
    let page = String::from_utf8(workspace.read("page.html")).unwrap();
    assert!(page.contains("<h1>a&amp;b.266</h1>") && page.contains("joins at POC 4 is exact from POC 7"));
    assert_eq!(page.matches("class='clean'").count(), 4);
}

#[test]
fn a_cut_stream_is_reported_as_far_as_it_goes_and_fails() {
    let (workspace, stream) = (Workspace::new(1), rich_stream(false));
    let second = number(&inspect(&stream)["pictures"][1]["offset"]) as usize;
    let output = workspace.pipe("inspect - --json", stream[..second + 7].to_vec());
    assert_fails(&output, "standard input: picture 1");
    let report: Value = serde_json::from_slice(&output.stdout).unwrap();
    assert!(items(&report["pictures"]).count() == 1 && report["error"].is_string());

    workspace.fail("inspect in.y4m --html page.html", "not a VVC byte stream");
    workspace.fail("inspect in.y4m --html in.y4m", "in.y4m");
    workspace.fail("inspect absent.266", "cannot open absent.266");
    assert_eq!(workspace.listing(), ["in.y4m"]);
}

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn damage_ends_in_a_report_or_one_line(stream in damaged_stream()) {
        let workspace = Workspace::new(1);
        for arguments in ["inspect -", "inspect - --check --json --html page.html"] {
            let output = workspace.pipe(arguments, stream.clone());
            if !output.status.success() {
                assert_fails(&output, "standard input: picture ");
            }
        }
    }
}

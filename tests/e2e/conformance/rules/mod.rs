//! `conformance::check` on headers that are written to break one rule at a time, and on some that just keep it.

mod buffers;
mod headers;
mod order;
pub mod sketch;

use venc_encoder::conformance::{Report, Rule, check};

use sketch::{Picture, write};

fn report(pictures: &[Picture]) -> Report {
    check(&write(pictures)[..]).unwrap()
}

#[track_caller]
fn assert_keeps(pictures: &[Picture]) {
    let report = report(pictures);
    assert!(report.conforms && report.pictures == pictures.len(), "{report}");
}

/// Asserts that the first picture to break any rule is at `index`, and that it breaks `rule` in these words.
#[track_caller]
fn assert_breaks(pictures: &[Picture], index: usize, rule: Rule, words: &str) {
    let report = report(pictures);
    let is_found = report.violations.iter().any(|violation| {
        (violation.picture, violation.rule) == (index, rule) && violation.message.contains(words)
    });
    assert!(is_found, "no '{words}' under {} at picture {index}:\n{report}", rule.name());
    assert!(!report.conforms && report.violations[0].picture == index, "{report}");
}

/// The pictures, with a change to one.
fn changed(pictures: &[Picture], index: usize, change: impl FnOnce(&mut Picture)) -> Vec<Picture> {
    let mut pictures = pictures.to_vec();
    change(&mut pictures[index]);
    pictures
}

/// The pictures, with a change to all.
fn all_changed(pictures: &[Picture], change: impl FnMut(&mut Picture)) -> Vec<Picture> {
    let mut pictures = pictures.to_vec();
    pictures.iter_mut().for_each(change);
    pictures
}

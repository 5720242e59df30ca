//! Within a crate, a folder imports only from the folders below it.

use std::fs;
use std::path::{Path, PathBuf};

const ENCODER: &str = "delivery analysis api pipeline loopfilter search plan sequence config kernels";
const COMMON: &str =
    "container compose filter predict transform motion coding cabac syntax geometry picture shuffle cpu";

fn sources(path: &Path) -> Vec<PathBuf> {
    match path.read_dir() {
        Ok(entries) => entries.flat_map(|entry| sources(&entry.unwrap().path())).collect(),
        Err(_) => Vec::from_iter(path.extension().filter(|&end| end == "rs").map(|_| path.into())),
    }
}

/// The first word of each path from the crate's root. Comments may link to anything.
fn imported(source: &str) -> Vec<String> {
    let code = source.lines().filter(|line| !line.trim_start().starts_with("//"));
    let word = |rest: &str| rest.chars().take_while(|&c| c.is_alphanumeric() || c == '_').collect();
    code.flat_map(|line| line.split("crate::").skip(1).map(word)).collect()
}

#[test]
fn imports_go_one_way() {
    let mut faults = Vec::new();
    for (root, order) in [("encoder/src", ENCODER), ("common/src", COMMON)] {
        let root = Path::new(env!("CARGO_MANIFEST_DIR")).join(root);
        let order: Vec<_> = order.split(' ').collect();
        for file in sources(&root).into_iter().filter(|file| !file.ends_with("lib.rs")) {
            let name = file.strip_prefix(&root).unwrap().with_extension("");
            let folder = name.iter().next().unwrap();
            let place = order.iter().position(|own| folder == *own).expect("every folder has its place");
            let mut upward = imported(&fs::read_to_string(&file).unwrap());
            upward.retain(|other| !order[place..].contains(&other.as_str()));
            // The macros of cpu/testing.rs are exported, which puts them at the crate's root.
            upward.retain(|other| !other.starts_with("test_"));
            faults.extend(upward.iter().map(|other| format!("{} imports crate::{other}", file.display())));
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

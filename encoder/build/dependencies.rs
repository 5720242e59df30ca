//! The versions of the crates that the two libraries are built on.

use std::collections::BTreeSet;

const LIBRARIES: [&str; 2] = ["venc-encoder", "venc-common"];

/// Each crate that they name themselves, as `libm 0.2.16`, from the text of a `Cargo.lock`.
pub fn in_lock_file(text: &str) -> BTreeSet<String> {
    let packages: Vec<_> = text.split("[[package]]").collect();
    let version_of = |name: &str| {
        packages.iter().find(|package| field(package, "name") == Some(name)).and_then(|p| field(p, "version"))
    };
    let is_library = |package: &&&str| field(package, "name").is_some_and(|name| LIBRARIES.contains(&name));
    let lines = packages.iter().filter(is_library).flat_map(|package| package.lines());
    let entries = lines.filter_map(|line| line.trim().strip_prefix('"')?.strip_suffix("\","));
    // An entry has a version only if the file has two crates of that name.
    let with_version = |entry: &str| {
        let mut words = entry.split(' ');
        let name = words.next()?;
        Some(format!("{name} {}", words.next().or_else(|| version_of(name))?))
    };
    entries.filter_map(with_version).collect()
}

fn field<'a>(package: &'a str, key: &str) -> Option<&'a str> {
    package.lines().find_map(|line| line.strip_prefix(key)?.strip_prefix(" = \"")?.strip_suffix('"'))
}

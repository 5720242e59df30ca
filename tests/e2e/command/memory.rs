//! Runs with too little memory.

use std::fs::{self, File};

use super::{Workspace, assert_fails};

#[test]
fn too_little_memory_is_one_line_and_leaves_no_file() {
    let workspace = Workspace::new(1);
    // The file's 200 MB are a hole. Reading one frame takes 600 MB, and doing anything with it far more.
    let header = "YUV4MPEG2 W16384 H8192 F25:1\nFRAME\n";
    workspace.write("huge.y4m", header);
    let file = File::options().write(true).open(workspace.path("huge.y4m")).unwrap();
    file.set_len(header.len() as u64 + 16384 * 8192 * 3 / 2).unwrap();
    workspace.write("earlier.266", "earlier");
    fs::create_dir(workspace.path("empty")).unwrap();
    for (limit, arguments) in [
        ("-v 600000", "huge.y4m -o out.mp4 --recon recon.y4m --threads 1"),
        ("-d 500000", "huge.y4m -o earlier.266 --threads 1"),
        ("-v 600000", "pack huge.y4m -o empty --threads 1"),
        ("-d 100000", "compare huge.y4m huge.y4m"),
    ] {
        let output = workspace.command_after(&format!("ulimit {limit}"), arguments).output().unwrap();
        assert_fails(&output, "out of memory: the run needs more than the");
        assert_eq!(workspace.listing(), ["earlier.266", "empty", "huge.y4m", "in.y4m"], "{arguments}");
    }
    assert_eq!(workspace.read("earlier.266"), b"earlier");
}

#[test]
fn a_limit_that_is_enough_changes_nothing() {
    let workspace = Workspace::new(2);
    let limited = workspace.command_after("ulimit -v 2000000", "in.y4m -o - --threads 1").output().unwrap();
    assert_eq!(limited.stdout, workspace.succeed("in.y4m -o -").stdout);
    assert!(super::stderr(&limited).contains("2 frames"));
}

//! A package from jobs.

use super::*;
use crate::package::contents;

const PACK: &str = "pack in.y4m --tiles 2x1 --keyint 4 --switch-keyint 2 --preset ultrafast";

#[test]
fn the_package_is_that_of_a_plain_pack() {
    let workspace = Workspace::new(11);
    let pack = format!("{PACK} --frames 9 --qp 30,40 --outer-qp-offset -2 --orientations --transfer pq");
    workspace.succeed(&format!("{pack} -o plain"));
    let jobs = plan(&workspace, &format!("{pack} -o deep/package/"));
    assert_eq!(jobs.len(), 3 * 2 * (1 + 2 * 2 * 2));
    for index in [53, 20, 0] {
        workspace.succeed(&format!("run plan.jsonl --index {index} --threads 1"));
    }
    workspace.fail("assemble plan.jsonl", "(1-19,21-52 missing)");
    assert!(!workspace.path("deep/package").exists());
    assert!(run(&workspace).contains("ran 51 jobs"));
    workspace.succeed("assemble plan.jsonl");
    assert!(contents(&workspace.path("deep/package")) == contents(&workspace.path("plain")));
}

#[test]
fn compact_tiles_come_from_a_plan_as_from_a_plain_pack() {
    let workspace = Workspace::new(7);
    let pack = "pack in.y4m --keyint 4 --switch-keyint 2 --preset ultrafast";
    workspace.succeed(&format!("{pack} -o plain"));
    plan(&workspace, &format!("{pack} -o package"));
    run(&workspace);
    workspace.succeed("assemble plan.jsonl");
    assert!(workspace.path("plain/guide-qp32").is_dir());
    assert!(contents(&workspace.path("package")) == contents(&workspace.path("plain")));
}

#[test]
fn a_backdrop_has_jobs_of_its_own() {
    let workspace = Workspace::new(5);
    let pack = format!("{PACK} --backdrop 2");
    workspace.succeed(&format!("{pack} -o plain"));
    assert_eq!(plan(&workspace, &format!("{pack} -o package")).len(), 2 * (1 + 2 * 2 + 1));
    run(&workspace);
    workspace.succeed("assemble plan.jsonl");
    assert!(contents(&workspace.path("package")) == contents(&workspace.path("plain")));
}

#[test]
fn assembling_again_is_harmless_and_replaces_no_other_package() {
    let workspace = Workspace::new(4);
    std::fs::create_dir(workspace.path("package")).unwrap();
    for _ in 0..2 {
        plan(&workspace, &format!("{PACK} -o package"));
        run(&workspace);
        workspace.succeed("assemble plan.jsonl");
    }
    let before = contents(&workspace.path("package"));
    plan(&workspace, &format!("{PACK} --outer-qp-offset 9 -o package"));
    run(&workspace);
    workspace.fail("assemble plan.jsonl", "package is not empty");
    workspace.fail("assemble plan.jsonl -o -", "name a directory");
    workspace.fail("assemble plan.jsonl -o in.y4m", "name a new directory");
    workspace.fail("assemble plan.jsonl --container mp4", "leave out --container");
    workspace.fail(&format!("{PACK} -o package.parts --plan"), "is not empty");
    workspace.succeed("assemble plan.jsonl -o second");
    assert!(contents(&workspace.path("package")) == before && contents(&workspace.path("second")) != before);
    assert_eq!(workspace.listing(), ["in.y4m", "package", "package.parts", "plan.jsonl", "second"]);
}

#[test]
fn one_file_can_hold_a_catalogue_of_plans() {
    let workspace = Workspace::new(4);
    let jobs =
        [plan(&workspace, "in.y4m --chunk 2"), plan(&workspace, &format!("{PACK} -o package"))].concat();
    workspace.write("plan.jsonl", jobs.join("\n"));
    workspace.succeed("run plan.jsonl --index 0");
    workspace.succeed("run plan.jsonl --index 1");
    let output = workspace.pipe("assemble plan.jsonl", Vec::new());
    assert!(!output.status.success() && stderr(&output).contains("(2-10 missing)"), "{}", stderr(&output));
    assert!(workspace.path("in.266").exists());
    run(&workspace);
    workspace.fail("assemble plan.jsonl -o out", "holds 2 plans");
    workspace.succeed("assemble plan.jsonl");
    assert!(workspace.path("package/manifest.mpd").exists());
}

//! What is done again, and what is not.

use std::fs::{self, File};

use super::*;

const ENCODE: &str = "in.y4m --chunk 2 --preset ultrafast";
const SECOND: &str = "in.266.parts/000002.result";

#[test]
fn a_rerun_does_only_what_is_missing_or_damaged() {
    let workspace = Workspace::new(12);
    plan(&workspace, ENCODE);
    workspace.fail("assemble plan.jsonl --check", "no result for 6 of 6 jobs (0-5 missing)");
    assert!(run(&workspace).contains("ran 6 jobs; 0 done before"));
    workspace.succeed("assemble plan.jsonl --check");
    assert!(!workspace.path("in.266").exists());
    workspace.succeed("assemble plan.jsonl");
    let (expected, whole) = (workspace.read("in.266"), workspace.read(SECOND));
    assert!(run(&workspace).contains("ran 0 jobs; 6 done before"));

    let mut flipped = whole.clone();
    *flipped.last_mut().unwrap() ^= 1;
    let longer = [&whole[..], b"\0"].concat();
    for damaged in [&whole[..whole.len() - 1], &whole[..20], b"", &flipped, &longer] {
        workspace.write(SECOND, damaged);
        for frame in [0, 8, 10] {
            fs::remove_file(workspace.path(&format!("in.266.parts/{frame:06}.result"))).unwrap();
        }
        workspace.fail("assemble plan.jsonl", "no result for 4 of 6 jobs (0,4-5 missing; 1 damaged)");
        assert!(workspace.read("in.266") == expected);
        let said = run(&workspace);
        assert!(
            said.contains("job 1 runs again: its result is damaged") && said.contains("ran 4 jobs"),
            "{said}"
        );
        assert!(workspace.read(SECOND) == whole);
    }
    assert_eq!(workspace.listing(), ["in.266", "in.266.parts", "in.y4m", "plan.jsonl"]);
    assert_eq!(fs::read_dir(workspace.path("in.266.parts")).unwrap().count(), 6);
}

#[test]
fn a_changed_source_is_noticed_and_only_its_changed_chunks_run_again() {
    let workspace = Workspace::new(6);
    let before = in_chunks(&workspace, ENCODE);
    let whole = workspace.read(SECOND);
    // One bit, with the same length and time.
    let (mut parts, time) =
        (workspace.video.y4m_parts(), fs::metadata(workspace.path("in.y4m")).unwrap().modified());
    parts[4][100] ^= 0x80;
    workspace.write("in.y4m", parts.concat());
    File::options().write(true).open(workspace.path("in.y4m")).unwrap().set_modified(time.unwrap()).unwrap();

    let changed = "in.y4m has changed since the plan was made";
    workspace.fail("run plan.jsonl", changed);
    workspace.fail("assemble plan.jsonl", changed);
    fs::remove_file(workspace.path(SECOND)).unwrap();
    workspace.fail("run plan.jsonl --index 1", changed);
    assert!(!workspace.path(SECOND).exists());
    workspace.write(SECOND, whole);

    plan(&workspace, ENCODE);
    workspace.fail("assemble plan.jsonl", "(1 made from other frames)");
    assert!(run(&workspace).contains("ran 1 job; 2 done before"));
    let after = workspace.succeed("assemble plan.jsonl -o -").stdout;
    assert!(after != before && after == in_chunks(&workspace, &format!("{ENCODE} -o fresh.266")));

    plan(&workspace, ENCODE);
    parts.push(parts[1].clone());
    workspace.write("in.y4m", parts.concat());
    workspace.fail("run plan.jsonl", changed);
    plan(&workspace, ENCODE);
    assert!(run(&workspace).contains("ran 1 job; 3 done before"));
    parts[0] = String::from_utf8_lossy(&parts[0]).replace("F25", "F50").into();
    workspace.write("in.y4m", parts.concat());
    workspace.fail("run plan.jsonl", changed);
}

#[test]
fn changed_settings_are_noticed_but_not_their_order_or_the_threads() {
    let workspace = Workspace::new(4);
    workspace.write("layout.toml", "version = 1\n");
    in_chunks(&workspace, "in.y4m --chunk 2 --qp 30 --layout layout.toml --hash");
    plan(&workspace, "--hash --threads 1 --layout ./layout.toml --qp=30 ./in.y4m --chunk 2 -q");
    assert!(run(&workspace).contains("ran 0 jobs"));
    for change in ["--chunk 2 --qp 31", "--chunk 3 --qp 30", "--chunk 2 --qp 30 --gdr"] {
        plan(&workspace, &format!("in.y4m --layout layout.toml --hash {change}"));
        workspace.fail("assemble plan.jsonl", " made with other settings)");
    }
    workspace.write("layout.toml", "version = 1\ntiles = \"2x1\"\n");
    plan(&workspace, "in.y4m --chunk 2 --qp 30 --layout layout.toml --hash");
    workspace.fail("assemble plan.jsonl", "(0-1 made with other settings)");
    assert!(run(&workspace).contains("ran 2 jobs"));
}

#[test]
fn the_work_of_another_version_is_not_mixed_in() {
    let workspace = Workspace::new(4);
    let jobs = plan(&workspace, ENCODE);
    run(&workspace);
    let whole = workspace.read(SECOND);
    let (header, rest) = whole.split_at(whole.iter().position(|&byte| byte == b'\n').unwrap());
    let header = str::from_utf8(header).unwrap();

    workspace.write(SECOND, [altered(header, "/recipe/encoder", "0.0.1").as_bytes(), rest].concat());
    workspace.fail("assemble plan.jsonl", "(1 from another version of venc)");
    assert!(run(&workspace).contains("ran 1 job;") && workspace.read(SECOND) == whole);
    workspace.write("old.jsonl", altered(&jobs[0], "/recipe/encoder", "0.0.1"));
    workspace.fail("run old.jsonl", "the plan is for venc 0.0.1");

    workspace.write(SECOND, "{\"version\":2}\n");
    workspace.write("new.jsonl", "{\"version\":2,\"shape\":\"unknown\"}\n");
    for command in ["run", "assemble"] {
        workspace
            .fail(&format!("{command} plan.jsonl"), "the result has format version 2 and this venc reads 1");
        workspace.fail(&format!("{command} new.jsonl"), "the job has format version 2 and this venc reads 1");
    }
    assert_eq!(workspace.read(SECOND), b"{\"version\":2}\n");
}

//! What cannot be planned, run or assembled.

use super::*;

#[test]
fn what_cannot_be_cut_into_jobs_is_refused() {
    let workspace = Workspace::new(3);
    let whole = workspace.read("in.y4m");
    workspace.write("cut.y4m", &whole[..whole.len() - 1]);
    for (arguments, cause) in [
        ("- -o out.266", "cannot read a pipe"),
        ("/dev/stdin -o out.266", "cannot read a pipe"),
        ("pack - -o package", "cannot read a pipe"),
        ("in.y4m -o -", "give one with -o"),
        ("in.y4m -o .", "is a directory"),
        ("in.y4m -o in.y4m", "would be overwritten"),
        ("in.y4m --bitrate 1M --pass 1", "use one pass"),
        ("in.y4m --bitrate 1M --pass 2", "use one pass"),
        ("in.y4m --maxrate 1M", "leave out the maximum rate and the buffer"),
        ("in.y4m --bitrate 1M --bufsize 1M", "leave out the maximum rate and the buffer"),
        ("in.y4m --recon recon.y4m", "cannot be used with"),
        ("in.y4m --stats stats.json", "cannot be used with"),
        ("--sample", "cannot be used with"),
        ("in.y4m --chunk 0", "from 1 to"),
        ("in.y4m --tiles 9x9", "tile"),
        ("in.y4m --skip 3", "leaves none of the input's 3 frames"),
        ("cut.y4m", "frame 3 is cut short"),
    ] {
        workspace.fail(&format!("{arguments} --plan"), cause);
    }
    workspace.fail("in.y4m --chunk 2", "add --plan");
    assert_eq!(workspace.listing(), ["cut.y4m", "in.y4m"]);
    assert_eq!(plan(&workspace, "cut.y4m --frames 2 --chunk 1").len(), 2);
}

#[test]
fn a_damaged_plan_gets_a_clear_error() {
    let workspace = Workspace::new(4);
    let other = plan(&workspace, "in.y4m --chunk 2 --qp 40");
    let jobs = plan(&workspace, "in.y4m --chunk 2");
    run(&workspace);
    let with_second = |line: &str| workspace.write("bad.jsonl", format!("{}\n{line}\n", jobs[0]));
    for command in ["run", "assemble"] {
        workspace.fail(&format!("{command} -"), "has no jobs");
        workspace.fail(&format!("{command} in.y4m"), "is not a plan");
        workspace.fail(&format!("{command} absent.jsonl"), "cannot open absent.jsonl");
        with_second(&jobs[1][..100]);
        workspace.fail(&format!("{command} bad.jsonl"), "bad.jsonl, line 2: is not a job");
        with_second(&altered(&jobs[1], "/recipe/work/encode/first_frame", u64::MAX));
        workspace.fail(&format!("{command} bad.jsonl"), "out of range");
    }
    with_second("");
    workspace.fail("assemble bad.jsonl", "has 1 of its 2 jobs");
    with_second(&other[1]);
    workspace.fail("assemble bad.jsonl", "holds two plans");
    with_second(&altered(&jobs[1], "/recipe/options", vec!["--shiny"]));
    workspace.fail("assemble bad.jsonl", "have been altered");
    workspace.fail("run bad.jsonl -q", "job 1: the job's options: unexpected argument '--shiny'");
    workspace.fail("run plan.jsonl --index 2", "use --index 0 to 1");
    for input in ["in.y4m", "plan.jsonl", "in.266.parts/000000.result"] {
        workspace.fail(&format!("assemble plan.jsonl -o {input}"), "would be overwritten");
    }
    assert_eq!(workspace.listing(), ["bad.jsonl", "in.266.parts", "in.y4m", "plan.jsonl"]);
    std::fs::remove_file(workspace.path("in.y4m")).unwrap();
    workspace.fail("run plan.jsonl", "cannot open");
}

#[test]
fn a_plan_reads_the_same_however_it_was_saved() {
    let workspace = Workspace::new(2);
    // The mark inside a job is part of its recipe, and must stay.
    workspace.write("marked.toml", "\u{feff}version = 1\n");
    let text = plan(&workspace, "in.y4m --chunk 1 --layout marked.toml -o café.266").join("\r\n");
    run(&workspace);
    let marked = format!("\u{feff}{text}");
    let forms: [Vec<u8>; 3] = [
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.replace('\n', "\n\u{feff}").into(),
        text.replace('\n', "").into(),
    ];
    for bytes in forms {
        workspace.write("saved.jsonl", bytes);
        assert!(
            stderr(&workspace.succeed("assemble saved.jsonl --check"))
                .contains("café.266: every job is done")
        );
    }
    workspace.write("saved.jsonl", Vec::from_iter(text.chars().map(|latin1| latin1 as u8)));
    workspace.fail("run saved.jsonl", "save it as UTF-8");
}

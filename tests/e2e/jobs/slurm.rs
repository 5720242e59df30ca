//! The Slurm lines of the manual, against a stand-in for `sbatch`.

use std::fs;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::process::{Command, Output};

use super::*;

/// Runs jobs at once, but refuses and holds back what Slurm does. Its `MaxArraySize` is `$LIMIT`, and the array
/// task `$LOST` fails.
const SBATCH: &str = r#"#!/bin/sh
while [ $# -gt 0 ]; do
    case $1 in
        --array=0-*) last=${1#*0-} ;;
        --dependency=*) dependency=${1#*=} ;;
        --wrap) shift; script=$1 ;;
    esac
    shift
done
if [ -n "$last" ]; then
    [ "$last" -lt "$LIMIT" ] || { echo "sbatch: error: Invalid job array specification" >&2; exit 1; }
    for task in $(seq 0 "$last"); do
        [ "$task" != "$LOST" ] && SLURM_ARRAY_TASK_ID=$task sh -c "$script" >&2 || : >failed
    done
    echo "17;cluster"
else
    case $dependency in
        afterany:17) sh -c "$script" ;;
        afterok:17) if [ -e failed ]; then echo "pending for ever" >&2; else sh -c "$script"; fi ;;
        *) echo "sbatch: error: Job dependency problem" >&2; exit 1 ;;
    esac
fi
"#;

/// Runs the lines, with the manual's cap of 1000 tasks lowered to the site's `limit`.
fn submit(workspace: &Workspace, limit: usize, lost: &str) -> Output {
    let (_, section) = include_str!("../../../docs/clusters.md").split_once("## Slurm").unwrap();
    let lines = section.split("```").nth(1).unwrap().strip_prefix("sh").unwrap();
    let path = format!("{}:{}", workspace.path("").display(), std::env::var("PATH").unwrap());
    let mut shell = Command::new("sh");
    shell.args(["-c", &lines.replace("1000", &limit.to_string())]).current_dir(workspace.path(""));
    shell.env("PATH", path).env("LIMIT", limit.to_string()).env("LOST", lost).output().unwrap()
}

#[test]
fn the_manuals_lines_outlast_a_long_plan_and_a_failed_task() {
    let workspace = Workspace::new(7);
    workspace.write("sbatch", SBATCH);
    fs::set_permissions(workspace.path("sbatch"), fs::Permissions::from_mode(0o755)).unwrap();
    symlink(env!("CARGO_BIN_EXE_venc"), workspace.path("venc")).unwrap();
    let jobs = plan(&workspace, "in.y4m --chunk 1 --preset ultrafast -o out.266");
    // As an editor may leave it: no end to the last line.
    workspace.write("plan.jsonl", jobs.join("\r\n"));

    let said = stderr(&submit(&workspace, 3, "1"));
    assert!(said.contains("no result for 2 of 7 jobs (1,4 missing)"), "{said}");
    let again = submit(&workspace, 1000, "");
    assert!(again.status.success() && stderr(&again).contains("job 6 was done before"), "{}", stderr(&again));
    assert_eq!(workspace.read("out.266"), workspace.succeed("assemble plan.jsonl -o -").stdout);

    assert!(stderr(&workspace.succeed("run plan.jsonl --index 8 --every 9")).contains("ran 0 jobs"));
    workspace.fail("run plan.jsonl --index 8 --every 2", "use --index 0 to 6");
}

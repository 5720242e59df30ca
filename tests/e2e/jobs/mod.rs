//! `--plan`, `venc run` and `venc assemble`, run as a user runs them.

mod chunks;
mod errors;
mod packages;
mod reruns;
#[cfg(unix)]
mod slurm;
mod version;

use serde_json::Value;

use crate::command::{Workspace, stderr};

/// Writes the command's plan to `plan.jsonl`, and returns its lines.
#[track_caller]
fn plan(workspace: &Workspace, arguments: &str) -> Vec<String> {
    let text = workspace.succeed(&format!("{arguments} --plan")).stdout;
    workspace.write("plan.jsonl", &text);
    String::from_utf8(text).unwrap().lines().map(String::from).collect()
}

/// Runs `plan.jsonl`, and returns what the command says.
#[track_caller]
fn run(workspace: &Workspace) -> String {
    stderr(&workspace.succeed("run plan.jsonl"))
}

/// Plans, runs and assembles an encode, and returns the stream.
#[track_caller]
fn in_chunks(workspace: &Workspace, arguments: &str) -> Vec<u8> {
    plan(workspace, arguments);
    run(workspace);
    workspace.succeed("assemble plan.jsonl -o -").stdout
}

/// A line of JSON with one value changed.
fn altered(line: &str, pointer: &str, value: impl Into<Value>) -> String {
    let mut json: Value = serde_json::from_str(line).unwrap();
    *json.pointer_mut(pointer).unwrap() = value.into();
    json.to_string()
}

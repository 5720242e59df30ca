//! Completions and man pages.

use std::process::Command;

use super::Workspace;

#[test]
fn bash_completes_options_and_commands() {
    let workspace = Workspace::new(0);
    workspace.write("venc.bash", workspace.succeed("completions bash").stdout);
    for (line, expected) in
        [("venc --gdr-p", "--gdr-period"), ("venc asse", "assemble"), ("venc run --in", "--index")]
    {
        let script = format!(
            "source venc.bash; COMP_WORDS=({line}); COMP_CWORD=$((${{#COMP_WORDS[@]}} - 1))
             _venc venc ${{COMP_WORDS[COMP_CWORD]}} ${{COMP_WORDS[COMP_CWORD - 1]}}; echo ${{COMPREPLY[@]}}"
        );
        let output = Command::new("bash").args(["-c", &script]).current_dir(workspace.path("")).output();
        assert_eq!(String::from_utf8(output.unwrap().stdout).unwrap().trim(), expected);
    }
    for shell in ["zsh", "fish", "powershell", "elvish"] {
        let script = workspace.succeed(&format!("completions {shell}")).stdout;
        assert!(String::from_utf8(script).unwrap().contains("gdr-period"), "{shell}");
    }
    workspace.fail("completions csh", "bash");
}

#[test]
fn each_command_has_a_man_page() {
    let workspace = Workspace::new(0);
    workspace.succeed("man -o man/man1");
    let page = |name| String::from_utf8(workspace.read(&format!("man/man1/{name}.1"))).unwrap();
    assert!(page("venc").contains(r"\-\-gdr\-period") && page("venc-pack").contains(r"\-\-switch\-keyint"));
    assert_eq!(String::from_utf8(workspace.succeed("man").stdout).unwrap(), page("venc"));
    workspace.fail("man -o in.y4m", "cannot write into in.y4m");
}

use clap::CommandFactory;

use super::*;
use crate::Arguments;

fn rewritten(line: &str) -> Result<String, String> {
    let words = ["venc"].into_iter().chain(line.split(' ')).map(OsString::from).collect();
    let result = rewrite(&Arguments::command(), words)?;
    let parsed = Arguments::command().try_get_matches_from(&result.words);
    parsed.map_err(|error| result.explain(crate::message::usage_error(&error)))?;
    Ok(result.words[1..].join(" ".as_ref()).into_string().unwrap())
}

#[test]
fn what_we_have_too_is_taken() {
    let cases = [
        ("in --crf 22.6 --preset veryslow", "in --qp=23 --preset=slow"),
        ("in --tune zerolatency --bframes 0 -g 60", "in --keyint=60 --low-delay"),
        ("in --tune=ssim,zerolatency --low-delay", "in --tune=visual --low-delay"),
        ("in --keyint 30 --intra-refresh", "in --gdr-period=30 --gdr"),
        ("in -intra-refresh 0 -g 30", "in --keyint=30"),
        ("in --vbv-maxrate 2500 --vbv-bufsize=1M", "in --maxrate=2500k --bufsize=1M"),
        ("in --vbv-maxrate 0 --no-open-gop", "in --closed-gop"),
        ("--input in.yuv --input-res 64x32", "in.yuv --size=64x32 --pix-fmt=yuv420p"),
        ("in --input-csp i422 --input-depth 10", "in --pix-fmt=yuv422p10"),
        ("in.y4m --input-res 64x32", "in.y4m --size=64x32"),
        (
            "-y -i - -b:v 2M -maxrate 3M -color_primaries bt709",
            "- --bitrate=2M --maxrate 3M --color-primaries bt709",
        ),
        ("in -qp 27 -frames:v 9 -loglevel error -q", "in --qp 27 --frames=9 -q"),
        ("pack in -o out --crf 30", "pack in -o out --qp=30"),
    ];
    for (theirs, ours) in cases {
        assert_eq!(rewritten(theirs).as_deref(), Ok(ours));
    }
}

#[test]
fn our_own_words_are_left_alone() {
    for line in
        ["in -open-gop", "in -qo out", "in --viewport -30,0", "-q -- -g", "-q 27", "compare a b --frames 2"]
    {
        assert_eq!(rewritten(line).as_deref(), Ok(line));
    }
}

#[test]
fn the_rest_point_to_ours() {
    let cases = [
        ("in --bframes 3", "--low-delay"),
        ("in --tune grain", "psnr, visual or sphere"),
        ("in -pix_fmt yuv420p", "--output-depth"),
        ("in --aq-mode 2", "--tune visual"),
        ("in -q 27", "--qp"),
        ("in --slices 4", "--tiles 1xN"),
        ("in --crf 23 --bitrate 1M", "--crf stands for --qp"),
        ("in --crf", "a value is required"),
        ("pack in -o out --intra-refresh", "stands for --gdr"),
    ];
    for (line, pointer) in cases {
        let message = rewritten(line).unwrap_err();
        assert!(message.contains(pointer), "{line}: {message}");
    }
}

#[test]
fn no_habit_hides_an_option_of_ours() {
    let main = Arguments::command();
    for argument in main.get_arguments().chain(main.find_subcommand("pack").unwrap().get_arguments()) {
        for name in
            argument.get_long().map(String::from).into_iter().chain(argument.get_short().map(String::from))
        {
            assert!(table::find(&name).is_none() || ["preset", "tune", "keyint"].contains(&&*name), "{name}");
        }
    }
}

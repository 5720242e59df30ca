//! Bad options and bad input get one line, and leave the files as they were.

use std::fs;
use std::net::TcpListener;

use super::Workspace;
use crate::support::cached;
use crate::support::judges::Judge;

#[test]
fn bad_options() {
    let workspace = Workspace::new(2);
    let cases = [
        ("", "no input"),
        ("in.y4m out.266", "name the output with -o"),
        ("in.y4m --gdrr", "'--gdr'"),
        ("in.y4m -o", "a value is required"),
        ("in.y4m --qp 64", "0 to 63"),
        ("in.y4m --qp -1", "0 to 63"),
        ("in.y4m --preset placebo", "use realtime, ultrafast"),
        ("in.y4m --tiles 4", "such as 4x2"),
        ("in.y4m --tiles 0x1", "at least 1"),
        ("in.y4m --keyint 0", "--keyint"),
        ("in.y4m --gdr --gdr-period 0", "--gdr-period"),
        ("in.y4m --gdr-period 5", "add --gdr"),
        ("in.y4m --frames 0", "--frames"),
        ("in.y4m --threads 0", "1 to 1024"),
        ("in.y4m --cpu mmx", "use scalar"),
        ("in.y4m --output-depth 12", "8 or 10"),
        ("in.y4m --fps 0", "positive rate"),
        ("in.y4m --size 64", "WIDTHxHEIGHT"),
        ("in.y4m --size 64x64", "leave out --size"),
        ("in.y4m --pix-fmt rgb24", "use yuv420p"),
        ("in.y4m -o in.y4m", "is the input"),
        ("in.y4m --recon ./in.y4m", "is the input"),
        ("in.y4m --stats in.266", "-o and --stats"),
        ("in.y4m -o - --recon -", "-o and --recon"),
        ("in.y4m --tiles 4x1", "tile"),
        ("in.y4m --skip 2", "skip fewer"),
        ("in.y4m --skip 3", "input's 2 frames"),
        ("in.y4m --bframes 3", "--low-delay"),
        ("in.y4m -o pipe:1", "write - in its place"),
        ("in.y4m -o .", "name a file in it"),
        ("in.y4m --recon missing/recon.y4m", "create its directory"),
    ];
    for (arguments, cause) in cases {
        workspace.fail(arguments, cause);
        assert_eq!(workspace.listing(), ["in.y4m"], "{arguments}");
    }
    assert_eq!(workspace.read("in.y4m"), workspace.video.to_y4m());
}

#[test]
fn a_url_is_refused_with_the_way_round() {
    let (workspace, server) = (Workspace::new(1), TcpListener::bind("127.0.0.1:0").unwrap());
    let at = server.local_addr().unwrap();
    for (arguments, way_round) in [
        (format!("in.y4m -o tcp://{at}"), format!("-o - | ffmpeg -i - -c copy -f mpegts tcp://{at}")),
        (format!("rtsp://{at}/camera"), format!("ffmpeg -i rtsp://{at}/camera")),
        (format!("pack in.y4m -o https://{at}/package"), "then upload it".into()),
        (format!("inspect https://{at}/in.266"), "download it first".into()),
    ] {
        workspace.fail(&arguments, &way_round);
        assert_eq!(workspace.listing(), ["in.y4m"], "{arguments}");
    }
}

#[test]
fn bad_inputs() {
    let workspace = Workspace::new(1);
    workspace.write("out.266", "earlier");
    workspace.fail("missing.y4m -o out.266", "cannot open missing.y4m");
    workspace.fail(". -o out.266", "is a directory");
    workspace.fail("- -o out.266", "standard input: is empty");
    let cases: [(&str, &[u8], &str); 6] = [
        ("film.mp4", &fs::read(cached("clips/bikes.mp4")).unwrap(), "ffmpeg -i film.mp4"),
        ("raw.yuv", &[16; 999], "--size WxH, --pix-fmt (such as yuv420p), --fps"),
        ("header.y4m", b"YUV4MPEG2 W16 H16 F25:1\n", "no frames"),
        ("cut.y4m", b"YUV4MPEG2 W16 H16 F25:1\nFRAME\n123", "frame 1 is cut short, at 3 of 384 bytes"),
        ("huge.y4m", b"YUV4MPEG2 W99999 H99999 F25:1\nFRAME\n", "99999x99999"),
        ("tiny.y4m", b"YUV4MPEG2 W8 H8 F25:1\nFRAME\n", "8x8"),
    ];
    for (name, bytes, cause) in cases {
        workspace.write(name, bytes);
        workspace.fail(&format!("{name} -o out.266"), cause);
        fs::remove_file(workspace.path(name)).unwrap();
    }
    assert_eq!(workspace.listing(), ["in.y4m", "out.266"]);
    assert_eq!(workspace.read("out.266"), b"earlier");
}

#[test]
fn a_cut_file_gives_its_whole_frames_and_spares_an_earlier_stream() {
    let workspace = Workspace::new(4);
    let whole = workspace.read("in.y4m");
    workspace.write("in.y4m", &whole[..whole.len() - 100]);
    workspace.fail("in.y4m", "kept the 3 frames before it in in.266");
    let stream = workspace.read("in.266");
    assert_eq!(Judge::Vvdec.decode(&stream).unwrap().frames.len(), 3);

    workspace.write("in.266", "earlier");
    workspace.fail("in.y4m", "in.266 is left as it was");
    assert_eq!(workspace.read("in.266"), b"earlier");
    assert_eq!(workspace.read(&workspace.listing()[2]), stream);
}

#[cfg(unix)]
#[test]
fn links_do_not_hide_a_clash() {
    let workspace = Workspace::new(1);
    std::os::unix::fs::symlink("in.y4m", workspace.path("soft")).unwrap();
    std::os::unix::fs::symlink("in.266", workspace.path("dangling")).unwrap();
    fs::hard_link(workspace.path("in.y4m"), workspace.path("hard")).unwrap();
    workspace.fail("in.y4m -o soft", "is the input");
    workspace.fail("in.y4m --stats hard", "is the input");
    workspace.fail("in.y4m --recon dangling", "-o and --recon");
    let redirected =
        workspace.command("- -o in.y4m").stdin(fs::File::open(workspace.path("hard")).unwrap()).output();
    super::assert_fails(&redirected.unwrap(), "is the input");
    assert_eq!(workspace.read("in.y4m"), workspace.video.to_y4m());
}

#[cfg(target_os = "linux")]
#[test]
fn a_terminal_or_a_full_disk() {
    let workspace = Workspace::new(3);
    workspace.write("in.266", "earlier");
    workspace.fail("in.y4m -o /dev/ptmx", "is a terminal");
    for option in ["-o", "--recon", "--stats"] {
        workspace.fail(&format!("in.y4m {option} /dev/full"), "no space left");
    }
    assert_eq!(workspace.listing(), ["in.266", "in.y4m"]);
    assert_eq!(workspace.read("in.266"), b"earlier");
}

#[test]
fn a_picture_of_256_ctus_gets_a_warning() {
    let workspace = Workspace::new(0);
    workspace.write("small.toml", "version = 1\nctu-size = 32\n");
    for (width, height, options, warns) in [
        (16320, 16, "", false),
        (16322, 16, "", false),
        (16322, 16, "--mergeable", true),
        (128, 8162, "--plan", false),
        (128, 8162, "--plan --layout small.toml", true),
    ] {
        let header = format!("YUV4MPEG2 W{width} H{height} F25:1\nFRAME\n");
        workspace.write("in.y4m", [header.into_bytes(), vec![128; width * height * 3 / 2]].concat());
        let said = super::stderr(&workspace.succeed(&format!("in.y4m --preset ultrafast {options}")));
        assert_eq!(said.contains("warning: VVdeC 3.0 cannot decode"), warns, "{width}x{height}: {said}");
    }
}

#[test]
fn habits_from_other_encoders_give_the_same_stream() {
    let workspace = Workspace::new(3);
    let stream = |options: &str| workspace.succeed(&format!("{options} -o -")).stdout;
    let ours = stream("in.y4m --preset ultrafast --qp 23 --gdr --gdr-period 2 --maxrate 500k");
    assert_eq!(
        stream("in.y4m --preset superfast --crf 23 --intra-refresh --keyint 2 --vbv-maxrate 500"),
        ours
    );
    assert_eq!(stream("-y -i in.y4m -preset ultrafast -crf 23 -intra-refresh 1 -g 2 -maxrate 500k"), ours);
}

"""What the Python tests share: paths, running commands, and the two decoders that judge a stream."""

import os
import subprocess
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
TARGET = ROOT / os.environ.get("CARGO_TARGET_DIR", "target")
# What `cargo test` built.
VENC = TARGET / "debug" / "venc"
USER_CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
CACHE = ROOT / (os.environ.get("VENC_TEST_CACHE") or USER_CACHE / "venc-tests")
FFMPEG = [CACHE / "ffmpeg", "-nostdin", "-v", "error"]
LOOPBACK_ONLY = Path(__file__).resolve().parent / "loopback"
# Only so that a hang ends.
PATIENCE = 1800


def run(*command, status=0, **options):
    """Runs a command, and asserts its exit status."""
    result = subprocess.run(command, capture_output=True, timeout=PATIENCE, **options)
    assert result.returncode == status, f"{command}: {result.stderr.decode(errors='replace')[-4000:]}"
    return result


def write_clip(path, frames, size):
    """Real video as y4m."""
    run(*FFMPEG, "-i", CACHE / "clips" / "bikes.mp4", "-frames:v", str(frames), "-s", size, path)


def assert_judges_play(stream, frames, size):
    """Both decoders show the same pictures of a 10-bit stream, and find any picture hashes right."""
    ffmpeg = run(*FFMPEG, "-err_detect", "crccheck", "-i", stream, "-fps_mode", "passthrough", "-f", "rawvideo", "-")
    pictures = stream.with_suffix(".yuv")
    vvdec = run(CACHE / "vvdecapp", "-v", "1", "-dph", "-b", stream, "-o", pictures)
    assert (ffmpeg.stderr + vvdec.stdout + vvdec.stderr).strip() == b""
    width, height = map(int, size.split("x"))
    assert len(ffmpeg.stdout) == frames * width * height * 3
    assert ffmpeg.stdout == pictures.read_bytes()


def contents(directory):
    """All files under a directory, by name."""
    return {path.relative_to(directory): path.read_bytes() for path in directory.rglob("*") if path.is_file()}

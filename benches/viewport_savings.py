"""Measures the bits that `venc view` saves against the untiled panorama, at equal viewport PSNR.

    python benches/viewport_savings.py WORK_DIR CLIP.y4m... --pack='--tiles 8x4 --backdrop 4'

Needs `venc`, and an `ffmpeg` that decodes VVC, on the PATH. Encodes and scores are kept in WORK_DIR, so
use a new one after changing the encoder.
"""

import argparse
import json
import math
import shlex
import statistics
import subprocess
from pathlib import Path

DIRECTIONS = ["0,0", "50,15", "100,-15", "150,30", "-160,0", "-110,-30", "-70,10", "-25,-10"]
COMMON = ["--preset", "veryfast", "--keyint", "64", "--quiet"]
PACKAGE_QP = 32
PANORAMA_QPS = [30, 34, 38]


def write_trace(path: Path) -> None:
    """A head that holds still for 0.7 s, then turns 40° right in 0.3 s, nodding by ±15° every 4 s."""
    rows = ["time,yaw,pitch"]
    for step in range(1000):
        seconds = step / 100
        turning = max(0.0, seconds % 1 - 0.7) / 0.3
        yaw = 40 * (int(seconds) + (1 - math.cos(math.pi * turning)) / 2)
        rows.append(f"{seconds},{yaw:.2f},{15 * math.sin(math.pi * seconds / 2):.2f}")
    path.write_text("\n".join(rows) + "\n")


def venc(*arguments: object) -> None:
    subprocess.run(["venc", *map(str, arguments)], check=True)


def ffmpeg(source: object, *options: str) -> list[str]:
    """The command that writes a source to standard output as y4m."""
    output = ["-fps_mode", "passthrough", "-strict", "-1", "-f", "yuv4mpegpipe", "-"]
    return ["ffmpeg", "-v", "error", "-nostdin", "-i", str(source), *options, *output]


def viewport_psnr(clip: Path, stream: Path, heads: list[str], is_packed: bool, step: int) -> float:
    """The mean over heads and every `step`th frame, with Y, Cb and Cr weighted 6:1:1."""
    kept = stream.with_suffix(f".{len(heads)}-heads-every-{step}.json")
    if not kept.exists():
        thin = ["-vf", f"framestep={step}"]
        unpack = [["venc", "unpack", str(stream), "-", "-o", "-", "--quiet"]] if is_packed else []
        decode = " | ".join(map(shlex.join, [ffmpeg(stream), *unpack, ffmpeg("-", *thin)]))
        compare = f"venc compare <({shlex.join(ffmpeg(clip, *thin))}) - --json {shlex.join(heads)}"
        command = ["bash", "-o", "pipefail", "-c", f"{decode} | {compare}"]
        kept.write_bytes(subprocess.check_output(command, stdin=subprocess.DEVNULL))
    return float(json.loads(kept.read_text())["viewport_psnr_yuv"])


def panorama_bytes(clip: Path, work: Path, heads: list[str], psnr: float, step: int) -> float:
    """The size of the untiled stream with that PSNR, interpolated in log size between two encodes."""
    previous = None
    for qp in PANORAMA_QPS:
        stream = work / f"panorama-{qp}.266"
        if not stream.exists():
            venc(clip, *COMMON, "--qp", qp, "-o", stream)
        point = viewport_psnr(clip, stream, heads, False, step), math.log(stream.stat().st_size)
        if previous and point[0] <= psnr <= previous[0]:
            share = (psnr - point[0]) / (previous[0] - point[0])
            return math.exp(point[1] + share * (previous[1] - point[1]))
        previous = point
    raise SystemExit(f"{clip}: {psnr:.2f} dB is outside the panorama's range: widen PANORAMA_QPS")


def measure(clip: Path, work: Path, pack: list[str], view: list[str], heads: list[str], step: int) -> str:
    package = work / "".join(["package", *pack])
    if not package.exists():
        venc("pack", clip, *COMMON, "--qp", PACKAGE_QP, *pack, "-o", package)
    reports, scores = [], []
    for number, head in enumerate(heads):
        stream = work / "".join([package.name, *view, f"-{number}of{len(heads)}.266"])
        stats = stream.with_suffix(".json")
        venc("view", package, *view, head, "-o", stream, "--stats", stats, "--quiet")
        reports.append(json.loads(stats.read_text()))
        scores.append(viewport_psnr(clip, stream, [head], True, step))
    size, rate, share, delay = (
        statistics.mean(report[field] for report in reports)
        for field in ["bytes", "kbit_per_second", "sharp_share", "mean_delay_seconds"]
    )
    psnr = statistics.mean(scores)
    saving = 1 - size / panorama_bytes(clip, work, heads, psnr, step)
    return (
        f"{clip.stem}: saves {saving:.1%} at {psnr:.2f} dB, {rate:.0f} kbit/s; {reports[0]['slots']} slots, "
        f"{share:.1%} of the view sharp, {1000 * delay:.0f} ms after a turn"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path)
    parser.add_argument("clips", type=Path, nargs="+")
    parser.add_argument("--pack", type=shlex.split, default=[], help="more options of venc pack")
    parser.add_argument("--view", type=shlex.split, default=[], help="more options of venc view")
    parser.add_argument("--moving", action="store_true", help="one moving head in place of eight still ones")
    parser.add_argument("--every", type=int, default=1, help="score every Nth frame; odd, to meet all layers")
    options = parser.parse_args()
    for clip in options.clips:
        work = options.work / clip.stem
        work.mkdir(parents=True, exist_ok=True)
        write_trace(trace := work / "head.csv")
        heads = [f"--trace={trace}"] if options.moving else [f"--viewport={at}" for at in DIRECTIONS]
        print(measure(clip, work, options.pack, options.view, heads, options.every), flush=True)


if __name__ == "__main__":
    main()

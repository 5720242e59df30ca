"""Measures how well `--bitrate` is met, and what it costs against `--qp`.

    python benches/rate_accuracy.py CLIP.y4m...

Needs `venc` on the PATH. Each clip is encoded at four QPs, and then with each kind of control at the four
rates that those gave. Clips should last two seconds or more.
"""

import argparse
import json
import math
import statistics
import subprocess
import tempfile
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

QPS = [22, 27, 32, 37]
# 45 is no multiple of the size of a group.
STRUCTURES = {
    "reordered": ["--keyint", "45"],
    "low delay": ["--low-delay", "--keyint", "45"],
    "gdr": ["--gdr"],
}
BUFFERED_PICTURES = 3
OPENING_PICTURES = 8


@dataclass
class Encode:
    bit_rate: float
    psnr: float
    frame_rate: float
    picture_bytes: list[int]
    late_pictures: int


def encode(clip: Path, work: Path, *options: object) -> Encode:
    stats = work / "stats.json"
    outputs = ["--quiet", "-o", work / "out.266", "--stats", stats]
    subprocess.run(["venc", *map(str, [clip, *options, *outputs])], check=True)
    report = json.loads(stats.read_text())
    totals, (frames, seconds) = report["totals"], report["frame_rate"]
    sizes = [picture["bytes"] for picture in report["pictures"]]
    return Encode(
        1000 * totals["kbit_per_second"], totals["psnr_yuv"], frames / seconds, sizes, totals["late_pictures"]
    )


def log_rate_at(curve: list[Encode], psnr: float) -> float:
    spans = list(pairwise(sorted(curve, key=lambda point: point.psnr)))
    low, high = next((span for span in spans if psnr <= span[1].psnr), spans[-1])
    return math.log(low.bit_rate) + (psnr - low.psnr) / (high.psnr - low.psnr) * math.log(high.bit_rate / low.bit_rate)


def bd_rate(anchor: list[Encode], test: list[Encode]) -> float:
    """With straight lines between the points, which lie close to each other on the two curves."""
    low = max(min(point.psnr for point in curve) for curve in (anchor, test))
    high = min(max(point.psnr for point in curve) for curve in (anchor, test))
    levels = [low + (high - low) * (step + 0.5) / 100 for step in range(100)]
    return math.expm1(statistics.mean(log_rate_at(test, psnr) - log_rate_at(anchor, psnr) for psnr in levels))


def controlled(clip: Path, work: Path, options: list[str], control: str, goal: Encode) -> Encode:
    options = [*options, "--bitrate", f"{goal.bit_rate / 1000:.3f}k"]
    if control == "two passes":
        options += ["--pass-file", str(work / "first.pass")]
        encode(clip, work, *options, "--pass", 1)
        options += ["--pass", "2"]
    elif control == "small buffer":
        options += ["--bufsize", f"{max(1, BUFFERED_PICTURES * goal.bit_rate / goal.frame_rate / 1000):.3f}k"]
    return encode(clip, work, *options)


def report(clip: Path, work: Path, preset: str) -> None:
    for structure, options in STRUCTURES.items():
        options = [*options, "--preset", preset]
        fixed = [encode(clip, work, *options, "--qp", qp) for qp in QPS]
        for control in ["one pass", "two passes"] + ["small buffer"] * (structure == "gdr"):
            curve = [controlled(clip, work, options, control, goal) for goal in fixed]
            miss = max(abs(got.bit_rate / goal.bit_rate - 1) for got, goal in zip(curve, fixed, strict=True))
            line = f"{clip.stem}, {structure}, {control}: worst miss {miss:.1%}, BD-rate {bd_rate(fixed, curve):+.1%}"
            if control == "small buffer":
                peak = max(
                    max(got.picture_bytes[OPENING_PICTURES:]) / statistics.mean(got.picture_bytes) for got in curve
                )
                line += f", largest picture {peak:.2f}x the mean, {sum(got.late_pictures for got in curve)} late"
            print(line, flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("clips", type=Path, nargs="+")
    parser.add_argument("--preset", default="ultrafast")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as work:
        for clip in options.clips:
            report(clip, Path(work), options.preset)


if __name__ == "__main__":
    main()

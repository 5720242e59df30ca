"""Measures the bytes that viewers download with `venc view`, against the untiled panorama at equal viewport PSNR.

    python benches/viewport_savings.py WORK_DIR CLIP.y4m... --traces HEAD.csv...

Needs `venc`, and an `ffmpeg` that decodes VVC, on the PATH. Each trace has the columns time, yaw and pitch. The viewer
learns of it late, and the score follows the true head. Encodes and scores are kept in WORK_DIR, so use a new one
after changing the encoder.
"""

import argparse
import csv
import json
import math
import shlex
import subprocess
from dataclasses import dataclass
from pathlib import Path
from statistics import mean

# Added to the package's QP for the panorama's curve, from coarse to fine.
QP_OFFSETS = [4, -2]
# The key-frame intervals of the two anchors: what services use, and one that no clip reaches.
USUAL_KEYINT, SINGLE_KEYINT = 64, 1000


@dataclass
class Point:
    """A stream as one head sees it."""

    size: float
    psnr: float
    worst_psnr: float


def venc(*arguments: object) -> None:
    subprocess.run(["venc", *map(str, arguments), "--quiet"], check=True, stdin=subprocess.DEVNULL)


def ffmpeg(source: object, *options: str) -> list[str]:
    """The command that writes a source to standard output as y4m."""
    output = ["-fps_mode", "passthrough", "-strict", "-1", "-f", "yuv4mpegpipe", "-"]
    return ["ffmpeg", "-v", "error", "-nostdin", "-i", str(source), *options, *output]


def write_thinned(source: Path, target: Path, step: int, is_packed: bool = False) -> None:
    """Writes every `step`th frame of a clip or stream as a panorama."""
    thin = ["-vf", f"framestep={step}"]
    unpack = ["venc", "unpack", str(source), "-", "-o", "-", "--quiet"]
    commands = [ffmpeg(source), unpack, ffmpeg("-", *thin)] if is_packed else [ffmpeg(source, *thin)]
    with target.open("wb") as out:
        line = " | ".join(map(shlex.join, commands))
        subprocess.run(["bash", "-o", "pipefail", "-c", line], check=True, stdin=subprocess.DEVNULL, stdout=out)


def write_late(trace: Path, target: Path, latency: float) -> None:
    """The trace as a viewer knows it. Its first row holds from the start."""
    with trace.open(newline="", encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    lines = [f"{float(row['time']) + latency * (i > 0):.3f},{row['yaw']},{row['pitch']}" for i, row in enumerate(rows)]
    target.write_text("\n".join(["time,yaw,pitch", *lines, ""]))


class Clip:
    def __init__(self, path: Path, options: argparse.Namespace) -> None:
        self.path, self.options, self.work = path, options, options.work / path.stem
        self.work.mkdir(parents=True, exist_ok=True)
        self.reference = self.work / "reference.y4m"
        write_thinned(path, self.reference, options.every)

    def scores(self, stream: Path, size: float, traces: list[Path], is_packed: bool = False) -> list[Point]:
        decoded, points = self.work / "decoded.y4m", []
        kept = [stream.with_suffix(f".{trace.stem}-every-{self.options.every}.json") for trace in traces]
        if not all(file.exists() for file in kept):
            write_thinned(stream, decoded, self.options.every, is_packed)
            for trace, file in zip(traces, kept, strict=True):
                compare = ["venc", "compare", str(self.reference), str(decoded), "--json", "--trace", str(trace)]
                file.write_bytes(subprocess.check_output(compare, stdin=subprocess.DEVNULL))
            decoded.unlink()
        for file in kept:
            scores = json.loads(file.read_text())
            points.append(Point(size, scores["viewport_psnr_yuv"], scores["worst"]["viewport_psnr_yuv"]["score"]))
        return points

    def curves(self, keyint: int) -> list[tuple[Point, ...]]:
        """For each head, the panorama at each QP."""
        rows = []
        for qp in (self.options.qp + offset for offset in QP_OFFSETS):
            stream = self.work / f"panorama-{self.options.preset}-{keyint}-{qp}.266"
            if not stream.exists():
                venc(self.path, "--preset", self.options.preset, "--keyint", keyint, "--qp", qp, "-o", stream)
            rows.append(self.scores(stream, stream.stat().st_size, self.options.traces))
        return list(zip(*rows, strict=True))

    def view(self, package: Path, trace: Path) -> tuple[Point, dict[str, float]]:
        options, late, stats = self.options, self.work / "late.csv", self.work / "stats.json"
        stream = self.work / "".join([package.name, *options.view, f"-{options.latency}-{trace.stem}.266"])
        write_late(trace, late, options.latency)
        head = ["--trace", late, "--latency", options.latency]
        venc("view", package, *head, *options.view, "-o", stream, "--stats", stats)
        report = json.loads(stats.read_text())
        return self.scores(stream, report["downloaded_bytes"], [trace], is_packed=True)[0], report

    def measure(self) -> str:
        options = self.options
        package = self.work / "".join([f"package-{options.preset}-{options.qp}", *options.pack])
        if not package.exists():
            venc("pack", self.path, "--preset", options.preset, "--qp", options.qp, *options.pack, "-o", package)
        views, reports = zip(*(self.view(package, trace) for trace in options.traces), strict=True)
        usual, single = (
            [at_psnr(curve, view.psnr) for curve, view in zip(self.curves(keyint), views, strict=True)]
            for keyint in (USUAL_KEYINT, SINGLE_KEYINT)
        )
        downloaded, anchor, least = (mean(point.size for point in points) for points in (views, usual, single))
        worst = mean(view.worst_psnr - whole.worst_psnr for view, whole in zip(views, usual, strict=True))
        stored = sum(path.stat().st_size for path in package.rglob("*") if path.is_file())
        seconds = reports[0]["bytes"] / 125 / reports[0]["kbit_per_second"]
        rate = mean(report["requests"] for report in reports) / seconds
        return (
            f"{self.path.stem}: saves {1 - downloaded / anchor:.1%}, strictly {1 - downloaded / least:.1%}, "
            f"at {mean(view.psnr for view in views):.2f} dB; worst frame {worst:+.1f} dB; "
            f"{rate:.0f} requests a second; stores {stored / anchor:.1f} times the panorama"
        )


def at_psnr(curve: tuple[Point, ...], psnr: float) -> Point:
    """The panorama at that PSNR, on a straight line in the logarithm of its size."""
    coarse, fine = curve
    share = (psnr - coarse.psnr) / (fine.psnr - coarse.psnr)
    if not -0.5 < share < 1.5:
        raise SystemExit(f"{psnr:.2f} dB is far outside the panorama's range: change QP_OFFSETS")
    size = coarse.size * math.pow(fine.size / coarse.size, share)
    return Point(size, psnr, coarse.worst_psnr + share * (fine.worst_psnr - coarse.worst_psnr))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("work", type=Path)
    parser.add_argument("clips", type=Path, nargs="+")
    parser.add_argument("--traces", type=Path, nargs="+", required=True, help="recorded head movements")
    parser.add_argument("--latency", type=float, default=0.1, help="seconds until the viewer learns of a turn")
    parser.add_argument("--preset", default="veryfast")
    parser.add_argument("--qp", type=int, default=27)
    parser.add_argument("--pack", type=shlex.split, default=[], help="more options of venc pack")
    parser.add_argument("--view", type=shlex.split, default=[], help="more options of venc view")
    parser.add_argument("--every", type=int, default=7, help="score every Nth frame; odd, to meet all layers")
    options = parser.parse_args()
    for path in options.clips:
        print(Clip(path, options).measure(), flush=True)


if __name__ == "__main__":
    main()

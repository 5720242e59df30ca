"""Makes the weights of the networks that tell the search which trials are worth their time.

    python benches/fit_pruning.py a.y4m b.y4m ...

This builds venc with its `training` feature, encodes crops of the clips with settings drawn from the seed, and fits
the networks to the trials that the encoder logs. It writes intra.weights, inter.weights and weights.json, a record of
what made them. The same source, clips and seed give the same files with the same NumPy on the same kind of processor.

What a split gains depends on how its parts are searched, so there are four rounds. The first searches by a fixed
rule, and each later one with the networks of the round before. The weights in the tree play no part.

A trial's time comes from the model in costs.txt. After a change to the search's speed, run this with --calibrate on an
idle machine first: that fits the model to the clock, and is the only step that differs from run to run.
"""

import argparse
import hashlib
import json
import math
import os
import platform
import shlex
import shutil
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

# The order of BLAS's sums depends on its thread count, which it reads when NumPy is imported.
os.environ.update(OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1", VECLIB_MAXIMUM_THREADS="1")

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float32]
Network = list[Array]

ROOT = Path(__file__).resolve().parent.parent
PRUNING = ROOT / "encoder/src/search/pruning"
TREES = ["intra", "inter"]

# These follow mod.rs, network.rs, features.rs and training.rs.
FEATURES, HIDDEN, OUTPUTS = 49, 64, 24
THRESHOLD_FEATURE, SCREEN_FEATURE, BITS_FEATURE = 4, 6, 20
# The columns of a label, before its features. COUNT is how many trials it stands for.
TREE, ACTION, GAIN, LASTING_GAIN, TIME, COUNT, HEAD = range(7)
ROWS = "single luma chroma subblock amvp mmvd affine gpm intra mrl mip lfnst bdpcm ibc residual late-residual".split()
ACTIONS = ["quad", "binary-h", "binary-v", "ternary-h", "ternary-v", *ROWS[3:]]
TERMS = "1 size size^2 inter rings trials low-delay screen unasked bits groups bi won searched".split()

# A preset, its share of the runs, and its luma samples in a run at QP 32, in millions, so that all runs take about as
# long. The last number is the middle of its thresholds. It is not read from the encoder, so that a preset's `min_gain`
# can be tuned to the weights without changing them. The presets faster than these do not use the networks.
PRESETS = [
    ("veryfast", 0.3, 4.0, -0.5),
    ("veryfast", 0.2, 2.5, -1.6),
    ("fast", 0.2, 1.0, -3.3),
    ("medium", 0.17, 0.6, -4.7),
    ("slow", 0.13, 0.3, -6.0),
]
# Each round's share of the runs, and of the steps.
ROUNDS = [(0.02, 0.05), (0.1, 0.12), (0.33, 0.25), (0.55, 1.0)]
# The most trials that one run gives to each network, so that the runs at low QPs do not outweigh the rest.
MOST_TRIALS = [4000, 12000]

BATCH = 1024
PACE = 0.008
DECAY = 0.02
# A gain inside a split that lost counts for this much. It is thrown away, but a few more would make the split win.
LOST_GAIN_WORTH = 0.4
# A screen takes few bits and its blocks stay for long, so a bit that is saved there is worth more.
SCREEN_WORTH = 2.0
# A few huge gains would otherwise steer the fit.
LARGEST_PAYOFF = 100.0
# A residual's gain over none is huge, but if it is put off, a split gains most of that. What counts is mainly how often
# the block stays whole, so its bits in a microsecond are capped.
LARGEST_RESIDUAL_RATE = 1.0
SMALLEST_RESIDUAL_CAP = 1.5
# These are added to the last networks' outputs. A label credits a mode with all that it gained, though a split that was
# not tried would often have gained as much. They were set by BD-rate at equal time, on crops of the training clips.
CORRECTIONS = {
    "intra": {"quad": 0.3},
    "inter": {"subblock": -1.4, "affine": -1.4, "mmvd": -0.4, "gpm": -0.4, "intra": -0.4},
}


class Clip:
    """A 4:2:0 y4m file of 8 or 10 bits."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with path.open("rb") as file:
            header = file.readline(1000)
        tags = {word[:1]: word[1:] for word in header.decode(errors="replace").split()[1:]}
        self.colour = tags.get("C", "420")
        if not header.startswith(b"YUV4MPEG2") or not self.colour.startswith("420"):
            raise SystemExit(f"{path} is not 4:2:0 y4m: convert it with ffmpeg -pix_fmt yuv420p")
        self.width, self.height = int(tags["W"]), int(tags["H"])
        self.sample = np.dtype("<u2" if self.colour == "420p10" else "u1")
        chroma = (self.sample, ((self.height + 1) // 2, (self.width + 1) // 2))
        frame = np.dtype([("line", "S6"), ("y", self.sample, (self.height, self.width)), ("u", chroma), ("v", chroma)])
        count = (path.stat().st_size - len(header)) // frame.itemsize
        if count < 2 or min(self.width, self.height) < 128:
            raise SystemExit(f"{path} is too small: give two frames or more of at least 128x128")
        self.frames = np.memmap(path, frame, "r", len(header), (count,))
        if (self.frames["line"] != b"FRAME\n").any():
            raise SystemExit(f"{path} has frame parameters or more than 10 bits: convert it with ffmpeg")

    def describe(self) -> dict[str, str | int]:
        with self.path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()
        size = f"{self.width}x{self.height}"
        return {"name": self.path.name, "size": size, "frames": len(self.frames), "sha256": digest}

    def write_crop(self, path: Path, samples: float, random: np.random.Generator) -> int:
        """Writes a crop of about so many luma samples, and returns its width.

        It may be halved in size, skip frames, be mirrored or be turned, which shows more kinds of detail and motion.
        It may get noise too, since most clips have lost their camera's to an earlier encoder.
        """
        scale = 2 if self.height >= 540 and random.random() < 0.35 else 1
        count = min(int(random.choice([9, 17, 33] if samples > 1e6 else [5, 9, 17])), len(self.frames))
        stride = 2 if 2 * count <= len(self.frames) and random.random() < 0.25 else 1
        side = math.sqrt(samples / count)
        width = min(max(round(side * 1.2 / 64), 3) * 64, self.width // scale // 8 * 8)
        height = min(max(round(side / 1.2 / 64), 2) * 64, self.height // scale // 8 * 8)
        x = 2 * int(random.integers((self.width - width * scale) // 2 + 1))
        y = 2 * int(random.integers((self.height - height * scale) // 2 + 1))
        first = int(random.integers(len(self.frames) - (count - 1) * stride))
        is_mirrored, is_turned = random.random(2) < [0.5, 0.15]
        peak = 1023 if self.colour == "420p10" else 255
        noise = random.uniform(0.003, 0.01) * peak if random.random() < 0.2 else 0
        planes = []
        for name, step in [("y", 1), ("u", 2), ("v", 2)]:
            plane = self.frames[name][first::stride][:count, y // step :, x // step :]
            plane = plane[:, : height * scale // step, : width * scale // step]
            if scale == 2:
                corners = [plane[:, row::2, column::2].astype(np.uint16) for row in (0, 1) for column in (0, 1)]
                plane = np.asarray((np.sum(corners, axis=0, dtype=np.uint16) + 2) // 4, self.sample)
            if noise:
                grain = random.standard_normal(plane.shape, np.float32) * (noise / step)
                plane = np.clip(np.rint(plane + grain), 0, peak).astype(self.sample)
            plane = plane[:, :, ::-1] if is_mirrored else plane
            planes.append(plane.transpose(0, 2, 1) if is_turned else plane)
        width, height = (height, width) if is_turned else (width, height)
        frames = (b"FRAME\n" + b"".join(plane[index].tobytes() for plane in planes) for index in range(count))
        path.write_bytes(f"YUV4MPEG2 W{width} H{height} F30:1 C{self.colour}\n".encode() + b"".join(frames))
        return width


@dataclass
class Encoder:
    """Runs a build of venc that has the `training` feature."""

    program: Path
    data: Path
    clips: list[Clip]
    seed: int

    def log(self, run: int, variable: str, columns: int) -> Array:
        """Encodes one crop, and returns the log that the environment variable asks for."""
        random = np.random.default_rng([self.seed, run])
        preset, _, millions, threshold = PRESETS[random.choice(len(PRESETS), p=[row[1] for row in PRESETS])]
        # Most encodes are at middling QPs, but the networks must hold at all of them.
        qp = int(random.integers(20, 41) if random.random() < 0.7 else random.integers(59))
        order = [[], ["--low-delay"], ["--gdr", "--gdr-period", "16"]][random.choice(3, p=[0.5, 0.15, 0.35])]
        effort = [round(threshold + random.uniform(-0.8, 0.8), 2)]
        if random.random() < 0.2:
            effort += [int(depth) for depth in random.integers(4, size=3)]
        samples = millions * 1e6 * 2 ** ((min(qp, 40) - 32) / 10)
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            width = self.clips[run % len(self.clips)].write_crop(folder / "in.y4m", samples, random)
            ctu_size = random.choice([32, 64, 128], p=[0.1, 0.7, 0.2])
            # venc refuses a single column of large CTUs.
            (folder / "layout.toml").write_text(f"version = 1\nctu-size = {ctu_size if width > ctu_size else 64}\n")
            command = [str(self.program), "in.y4m", "--preset", preset, "--qp", str(qp), *order]
            command += ["--layout", "layout.toml", "--threads", "1", "--quiet"]
            environment = {key: value for key, value in os.environ.items() if not key.startswith("VENC_PRUNING")}
            environment |= {"VENC_PRUNING_DATA": str(self.data), "VENC_PRUNING_EFFORT": ",".join(map(str, effort))}
            subprocess.run(command, cwd=folder, env=environment | {variable: "log"}, check=True)
            if not (folder / "log").exists():
                raise SystemExit(f"{self.program} logs nothing: build it with --features venc-encoder/training")
            return np.fromfile(folder / "log", "<f4").reshape(-1, columns)

    def trials(self, run: int) -> list[Array]:
        """Some of one run's trials, for each kind of tree."""
        records = self.log(run, "VENC_PRUNING_LOG", HEAD + FEATURES)
        # Rounding can make an estimated RD cost negative, and its logarithm is then nonsense.
        is_sound = np.isfinite(records).all(axis=1) & (records[:, HEAD + BITS_FEATURE] >= 0)
        records = records[is_sound & (records[:, TIME] > 0)]
        # The order of the encoder's tasks depends on timing, so the trials are sorted by a hash of their contents.
        keys = np.random.default_rng(self.seed).integers(2**64, size=HEAD + FEATURES, dtype=np.uint64)
        order = np.argsort(records.view(np.uint32) @ keys)
        records, random = records[order], np.random.default_rng([self.seed, run, 1])
        return [thin(records[records[:, TREE] == tree], most, random) for tree, most in enumerate(MOST_TRIALS)]


def thin(records: Array, most: int, random: np.random.Generator) -> Array:
    """Keeps so many trials, with a liking for those with high stakes. Their counts grow to make up for the others."""
    if len(records) <= most:
        return records
    # This is priority sampling.
    stake = stakes(records)
    priority = stake / (1 - random.random(len(records)))
    bar = np.partition(priority, -most - 1)[-most - 1]
    kept: Array = records[priority > bar]
    kept[:, COUNT] *= np.maximum(1, bar / stake[priority > bar])
    return kept


def with_bias(values: Array) -> Array:
    return np.hstack([values, np.ones((len(values), 1), np.float32)])


def gradients(layers: Network, inputs: Array, actions: NDArray[np.intp], threshold: Array, payoff: Array) -> Network:
    hidden = with_bias(np.maximum(inputs @ layers[0], 0))
    rows = np.arange(len(inputs))
    margin = (hidden @ layers[1])[rows, actions] - threshold
    tried = 0.5 + 0.5 * np.tanh(margin / 2)
    error = np.zeros((len(inputs), OUTPUTS), np.float32)
    # The divisor undoes the payoff's part in how often a trial is drawn.
    error[rows, actions] = (tried - (1 - tried) * payoff) / np.sqrt(1 + payoff)
    back = (error @ layers[1].T * (hidden > 0))[:, :HIDDEN]
    return [inputs.T @ back, hidden.T @ error]


def payoffs(records: Array) -> Array:
    """Each trial's gain, as a multiple of what its time is worth at the threshold that it ran with."""
    gain = LOST_GAIN_WORTH * records[:, GAIN] + (1 - LOST_GAIN_WORTH) * records[:, LASTING_GAIN]
    gain[records[:, HEAD + SCREEN_FEATURE] > 0] *= SCREEN_WORTH
    least_rate = np.exp(records[:, HEAD + THRESHOLD_FEATURE])
    residual_cap = np.clip(LARGEST_RESIDUAL_RATE / least_rate, SMALLEST_RESIDUAL_CAP, LARGEST_PAYOFF)
    cap = np.where(records[:, ACTION] == ACTIONS.index("residual"), residual_cap, LARGEST_PAYOFF)
    return np.asarray(np.minimum(gain / (records[:, TIME] * least_rate), cap), np.float32)


def stakes(records: Array) -> NDArray[np.float64]:
    """How often each trial is to be drawn: the more that a wrong decision would lose, the more often."""
    return np.asarray(records[:, COUNT] * records[:, TIME] * np.sqrt(1 + payoffs(records)), np.float64)


def fit(records: Array, steps: int, random: np.random.Generator) -> Network:
    """Each output is a logistic regression, in which a trial votes for itself with its gain and against with its time.

    It converges on the logarithm of expected gain over expected time, and is most exact near the threshold. Only there
    does an error change a decision.
    """
    actions, features, payoff = records[:, ACTION].astype(np.intp), records[:, HEAD:], payoffs(records)
    threshold, stake = features[:, THRESHOLD_FEATURE].copy(), stakes(records)
    draws = np.repeat(np.arange(len(records), dtype=np.int32), random.multinomial(steps * BATCH, stake / stake.sum()))
    random.shuffle(draws)
    mean = features.mean(axis=0, dtype=np.float64).astype(np.float32)
    spread = features.std(axis=0, dtype=np.float64).astype(np.float32) + 0.05
    inputs = with_bias(features)
    inputs[:, :-1] -= mean
    inputs[:, :-1] /= spread
    shapes = [(FEATURES + 1, HIDDEN), (HIDDEN + 1, OUTPUTS)]
    layers = [random.normal(0, 0.08, shape).astype(np.float32) for shape in shapes]
    layers[1][-1] = -3
    moments = [(np.zeros_like(layer), np.zeros_like(layer)) for layer in layers]
    for step, batch in enumerate(draws.reshape(steps, BATCH)):  # AdamW
        pace = PACE * min(step / 200, 1 - step / steps)
        slopes = gradients(layers, inputs[batch], actions[batch], threshold[batch], payoff[batch])
        for layer, (first, second), slope in zip(layers, moments, slopes, strict=True):
            first += 0.1 * (slope - first)
            second += 0.01 * (slope * slope - second)
            layer -= pace * first / (np.sqrt(second) + 1e-6)
            layer[:-1] *= 1 - pace * DECAY
    # The encoder feeds features in as they are.
    layers[0][:-1] /= spread[:, None]
    layers[0][-1] -= mean @ layers[0][:-1]
    return layers


def starting_network() -> Network:
    """The first round's rule: the more bits a block costs, the more every trial is worth."""
    layers = [np.zeros((FEATURES + 1, HIDDEN), np.float32), np.zeros((HIDDEN + 1, OUTPUTS), np.float32)]
    layers[0][BITS_FEATURE, 0] = 1
    layers[1][0], layers[1][-1] = 2, -17
    return layers


def write_networks(folder: Path, networks: list[Network]) -> None:
    for tree, layers in zip(TREES, networks, strict=True):
        rows = (" ".join(f"{weight:.4f}" for weight in row) + "\n" for layer in layers for row in layer)
        (folder / f"{tree}.weights").write_text("".join(rows))


def correct(networks: list[Network]) -> list[Network]:
    for tree, layers in zip(TREES, networks, strict=True):
        for action, correction in CORRECTIONS[tree].items():
            layers[1][-1, ACTIONS.index(action)] += correction
    return networks


def train(encoder: Encoder, runs: int, steps: int, pool: ThreadPoolExecutor) -> list[Network]:
    networks = [starting_network() for _ in TREES]
    logs: list[list[Array]] = []
    done = 0
    for index, (share_of_runs, share_of_steps) in enumerate(ROUNDS):
        write_networks(encoder.data, networks)
        count = math.ceil(runs * share_of_runs)
        # The first two rounds search too differently for their trials to teach the later ones.
        logs = (logs if index > 2 else []) + list(pool.map(encoder.trials, range(done, done + count)))
        done += count
        for tree, name in enumerate(TREES):
            records = np.concatenate([log[tree] for log in logs])
            random = np.random.default_rng([encoder.seed, index, tree])
            networks[tree] = fit(records, math.ceil(steps * share_of_steps), random)
            print(f"round {index + 1}: fitted {name} to {len(records)} trials of {len(logs)} runs", flush=True)
    return correct(networks)


def fit_cost(terms: NDArray[np.float64], time: NDArray[np.float64]) -> NDArray[np.float64]:
    """A gamma regression, whose prediction exp(terms @ costs) is the mean time."""
    # The penalty settles the terms that never vary in a row.
    inverse = np.linalg.inv(terms.T @ terms + np.diag([1e-6] + [3.0] * (len(TERMS) - 1)))
    costs: NDArray[np.float64] = inverse @ (terms.T @ np.log(time))
    for _ in range(30):
        expected = np.exp(terms @ costs)
        # A reading this far out is one during which another program had the core.
        is_sound = time < 4 * expected + 200
        costs += 0.5 * inverse @ (terms.T @ (is_sound * (time / expected - 1)))
    return costs


def calibrate(encoder: Encoder, runs: int) -> str:
    """Times the search, with the weights in the tree, and returns the text of costs.txt."""
    for tree in TREES:
        shutil.copy(PRUNING / f"{tree}.weights", encoder.data)
    (encoder.data / "costs.txt").write_text(("row" + " 0" * len(TERMS) + "\n") * len(ROWS))
    records = np.concatenate([encoder.log(run, "VENC_PRUNING_CLOCK", 2 + len(TERMS)) for run in range(runs)])
    lines = [
        "# The model of the search's time in training.rs. `benches/fit_pruning.py --calibrate` writes this file.",
        "#" + " " * 12 + "".join(f"{term:>10}" for term in TERMS),
    ]
    for name in ROWS:
        # A late residual is rare, and is the same work as any other.
        row = ROWS.index(name.removeprefix("late-"))
        own = records[(records[:, 0] == row) & (records[:, 1] > 0)].astype(np.float64)
        if len(own) < 5 * len(TERMS):
            raise SystemExit(f"only {len(own)} readings of '{name}': give more --runs, and a clip of a screen")
        costs = fit_cost(own[:, 2:], own[:, 1])
        ratio = own[:, 1] / np.exp(own[:, 2:] @ costs)
        within = np.mean((ratio > 0.5) & (ratio < 2))
        print(f"{name}: {len(own)} readings, {within:.0%} within a factor of two of the model")
        lines.append(f"{name:13}" + "".join(f"{cost:10.3f}" for cost in costs))
    return "\n".join(lines) + "\n"


def build() -> Path:
    # A folder of its own keeps this build from replacing target/release/venc.
    target = ROOT / "target/training"
    command = ["cargo", "build", "--release", "--features", "venc-encoder/training", "--target-dir", str(target)]
    subprocess.run(command, cwd=ROOT, check=True)
    return target / "release/venc"


def record(encoder: Encoder, runs: int, steps: int, folder: Path) -> dict[str, object]:
    options = ["--seed", str(encoder.seed), "--runs", str(runs), "--steps", str(steps)]
    files = [PRUNING / "costs.txt"] + [folder / f"{tree}.weights" for tree in TREES]
    return {
        "command": shlex.join(["python", "benches/fit_pruning.py", *options, *(c.path.name for c in encoder.clips)]),
        "seed": encoder.seed,
        "clips": [clip.describe() for clip in encoder.clips],
        "numpy": np.__version__,
        "machine": platform.machine(),
        "sha256": {path.name: hashlib.sha256(path.read_bytes()).hexdigest() for path in files},
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("clips", type=Path, nargs="+", help="4:2:0 y4m files, of which one should show a screen")
    parser.add_argument("--seed", type=int, default=266)
    parser.add_argument("--runs", type=int, help="crops to encode (default: 1200, or 100 with --calibrate)")
    parser.add_argument("--steps", type=int, default=60000, help="steps of the last fit (default: %(default)s)")
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), help="encodes at once; no weight depends on it")
    parser.add_argument("--venc", type=Path, help="a build with the training feature, in place of building one")
    parser.add_argument("--output", type=Path, default=PRUNING, help="the folder to write to (default: the encoder's)")
    parser.add_argument("--calibrate", action="store_true", help="write costs.txt in place of the weights")
    arguments = parser.parse_args()
    if min(arguments.steps, arguments.jobs, 1 if arguments.runs is None else arguments.runs) < 1:
        parser.error("--runs, --steps and --jobs must be at least 1")
    clips = [Clip(path) for path in arguments.clips]
    arguments.output.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as data, ThreadPoolExecutor(arguments.jobs) as pool:
        encoder = Encoder((arguments.venc or build()).resolve(), Path(data), clips, arguments.seed)
        if arguments.calibrate:
            (arguments.output / "costs.txt").write_text(calibrate(encoder, arguments.runs or 100))
            return
        shutil.copy(PRUNING / "costs.txt", data)
        runs = arguments.runs or 1200
        write_networks(arguments.output, train(encoder, runs, arguments.steps, pool))
        text = json.dumps(record(encoder, runs, arguments.steps, arguments.output), indent=2)
        (arguments.output / "weights.json").write_text(text + "\n")


if __name__ == "__main__":
    main()

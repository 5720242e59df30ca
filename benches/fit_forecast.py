"""Fits the networks that tell the search which trials are worth their time.

    cargo build --release --features venc-encoder/training
    VENC_FORECAST_LOG=log.bin target/release/venc --threads 1 ...   # many clips, QPs and presets
    python benches/fit_forecast.py log.bin encoder/src/search/forecast

Each output is a Poisson regression of gain with time as the exposure, so it converges on the
logarithm of expected gain over expected time. What a split gains depends on how its parts are
searched: after a large change, log and fit twice.
"""

import argparse
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float32]

FEATURES, HIDDEN, OUTPUTS = 49, 64, 24
HEAD = 4  # kind of tree, action, gain, microseconds
BATCH = 1024
STEPS = 40000
DECAY = 0.02
# A few huge gains would otherwise steer the fit; such trials pass any threshold anyway.
LARGEST_RATE = 1.5


def with_bias(values: Array) -> Array:
    return np.hstack([values, np.ones((len(values), 1), np.float32)])


def gradients(layers: list[Array], inputs: Array, actions: NDArray[np.intp], gain: Array, time: Array) -> list[Array]:
    hidden = with_bias(np.maximum(inputs @ layers[0], 0))
    rows = np.arange(len(inputs))
    rate = np.exp(np.minimum((hidden @ layers[1])[rows, actions], 3))
    # Dividing by a power of the rate makes the low rates, where the thresholds lie, count too.
    error = np.zeros((len(inputs), OUTPUTS), np.float32)
    error[rows, actions] = (time * rate - gain) / np.sqrt((rate + 0.003) * time)
    back = (error @ layers[1].T * (hidden > 0))[:, :HIDDEN]
    return [inputs.T @ back, hidden.T @ error]


def fit(records: Array, random: np.random.Generator) -> list[Array]:
    actions, time, features = records[:, 1].astype(np.intp), records[:, 3], records[:, HEAD:]
    gain = np.minimum(records[:, 2], 10 + LARGEST_RATE * time)
    mean, spread = features.mean(axis=0), features.std(axis=0) + 0.05
    inputs = with_bias((features - mean) / spread)
    shapes = [(FEATURES + 1, HIDDEN), (HIDDEN + 1, OUTPUTS)]
    layers = [random.normal(0, 0.08, shape).astype(np.float32) for shape in shapes]
    layers[1][-1] = -3
    moments = [(np.zeros_like(layer), np.zeros_like(layer)) for layer in layers]
    for step in range(STEPS):  # AdamW
        batch = random.integers(len(inputs), size=BATCH)
        pace = 0.004 * min(step / 200, 1 - step / STEPS)
        slopes = gradients(layers, inputs[batch], actions[batch], gain[batch], time[batch])
        for layer, (first, second), slope in zip(layers, moments, slopes, strict=True):
            first += 0.1 * (slope - first)
            second += 0.01 * (slope * slope - second)
            layer -= pace * first / (np.sqrt(second) + 1e-6)
            layer[:-1] *= 1 - pace * DECAY
    # The encoder feeds features in as they are.
    layers[0][:-1] /= spread[:, None]
    layers[0][-1] -= mean @ layers[0][:-1]
    return layers


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("log", type=Path)
    parser.add_argument("folder", type=Path, help="where intra.weights and inter.weights go")
    arguments = parser.parse_args()
    records = np.fromfile(arguments.log, "<f4").reshape(-1, HEAD + FEATURES)
    records = records[np.isfinite(records).all(axis=1) & (records[:, 3] > 0)]
    for kind, name in enumerate(["intra", "inter"]):
        own = records[records[:, 0] == kind]
        rows = [row for layer in fit(own, np.random.default_rng(266)) for row in layer]
        text = "".join(" ".join(f"{weight:.4f}" for weight in row) + "\n" for row in rows)
        (arguments.folder / f"{name}.weights").write_text(text)
        print(f"{name}: fitted on {len(own)} trials")


if __name__ == "__main__":
    main()

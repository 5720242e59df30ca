"""benches/fit_pruning.py without the encoder, whose training build takes minutes, and the record of the weights."""

import hashlib
import json
import runpy

import numpy as np
import pytest
from support import ROOT, write_clip

SCRIPT = runpy.run_path(str(ROOT / "benches" / "fit_pruning.py"))
PRUNING = SCRIPT["PRUNING"]


def test_the_record_is_of_the_weights_in_the_tree():
    digests = json.loads((PRUNING / "weights.json").read_text())["sha256"]
    for name in ["intra.weights", "inter.weights"]:
        assert hashlib.sha256((PRUNING / name).read_text().encode()).hexdigest() == digests[name], name


def test_the_cost_model_has_each_row_and_term():
    rows = [line.split() for line in (PRUNING / "costs.txt").read_text().splitlines() if not line.startswith("#")]
    assert [row[0] for row in rows] == SCRIPT["ROWS"]
    assert {len(row) - 1 for row in rows} == {len(SCRIPT["TERMS"])}


def test_crops_follow_from_the_seed(tmp_path):
    write_clip(tmp_path / "in.y4m", 20, "640x544")
    clip, crops = SCRIPT["Clip"](tmp_path / "in.y4m"), []
    for seed in [*range(12), 0]:
        width = clip.write_crop(tmp_path / "crop.y4m", 1e6, np.random.default_rng(seed))
        assert SCRIPT["Clip"](tmp_path / "crop.y4m").width == width
        crops.append((tmp_path / "crop.y4m").read_bytes())
    assert crops[0] == crops[-1] and len(set(crops)) == 12


def test_a_clip_of_another_format_is_refused(tmp_path):
    (tmp_path / "in.y4m").write_bytes(b"YUV4MPEG2 W256 H256 F25:1 C444\n")
    with pytest.raises(SystemExit, match="not 4:2:0"):
        SCRIPT["Clip"](tmp_path / "in.y4m")


def test_a_fit_finds_gain_over_time_and_is_the_same_each_time():
    random, head = np.random.default_rng(1), SCRIPT["HEAD"]
    records = np.zeros((20000, head + SCRIPT["FEATURES"]), np.float32)
    feature, time = random.uniform(0, 3, len(records)), random.uniform(5, 20, len(records))
    records[:, 2], records[:, 3], records[:, head] = random.poisson(time * np.exp(feature - 4)), time, feature
    first, second = (SCRIPT["fit"](records, 600, np.random.default_rng(2)) for _ in range(2))
    assert all((a == b).all() for a, b in zip(first, second, strict=True))
    hidden = np.maximum(SCRIPT["with_bias"](records[:, head:]) @ first[0], 0)
    predicted = (SCRIPT["with_bias"](hidden) @ first[1])[:, 0]
    assert np.abs(predicted - (feature - 4)).mean() < 0.1

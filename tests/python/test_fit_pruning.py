"""benches/fit_pruning.py without the encoder, whose training build takes minutes, and the record of the weights."""

import hashlib
import json
import runpy

import numpy as np
import pytest
from support import ROOT, write_clip

SCRIPT = runpy.run_path(str(ROOT / "benches" / "fit_pruning.py"))
PRUNING, HEAD, TIME, COUNT = (SCRIPT[name] for name in ["PRUNING", "HEAD", "TIME", "COUNT"])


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


def labels(gain, time, threshold):
    """Labels of quad splits, all of whose gain lasted."""
    records = np.zeros((len(gain), HEAD + SCRIPT["FEATURES"]), np.float32)
    records[:, SCRIPT["GAIN"]] = records[:, SCRIPT["LASTING_GAIN"]] = gain
    records[:, TIME], records[:, COUNT], records[:, HEAD + SCRIPT["THRESHOLD_FEATURE"]] = time, 1, threshold
    return records


def predict(network, records):
    hidden = np.maximum(SCRIPT["with_bias"](records[:, HEAD:]) @ network[0], 0)
    return (SCRIPT["with_bias"](hidden) @ network[1])[:, 0]


def test_a_fit_finds_gain_over_time_and_is_the_same_each_time():
    random = np.random.default_rng(1)
    feature, time = random.uniform(0, 3, 20000), random.uniform(5, 20, 20000)
    records = labels(random.poisson(time * np.exp(feature - 4)), time, -2.5)
    records[:, HEAD] = feature
    first, second = (SCRIPT["fit"](records, 600, np.random.default_rng(2)) for _ in range(2))
    assert all((a == b).all() for a, b in zip(first, second, strict=True))
    assert np.abs(predict(first, records) - (feature - 4)).mean() < 0.1


def test_a_fit_is_not_misled_when_the_trials_that_win_take_longer():
    has_won = np.arange(1000) % 10 == 0
    records = labels(200 * has_won, np.where(has_won, 110, 10), -0.5)
    # Ten trials gain 200 bits in 200 microseconds.
    assert np.abs(predict(SCRIPT["fit"](records, 600, np.random.default_rng(2)), records)).max() < 0.1


def test_thinning_keeps_the_total_time_and_the_long_trials():
    random = np.random.default_rng(1)
    records = labels(np.zeros(20000), np.r_[random.uniform(1, 10, 19990), [5000] * 10], -2)
    kept = SCRIPT["thin"](records, 2000, random)
    assert len(kept) == 2000 and (kept[:, TIME] == 5000).sum() == 10
    assert kept[:, COUNT] @ kept[:, TIME] == pytest.approx(records[:, TIME].sum(), rel=0.05)

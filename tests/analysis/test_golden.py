"""What a comparison with a golden unit decides, and what it says that it left out."""

import numpy as np
import pytest
from kit import played

import syncsweep_cli as ss

CHECK = "check unit --golden good --tolerance 1"


def store(name, square, seed, level_dbfs=-12, noise=1e-5):
    sweep = ss.design_sweep(duration_s=1, level_dbfs=level_dbfs)
    x = played(sweep)
    y = x + square * x**2 + np.random.default_rng(seed).normal(0, noise, len(x))
    ss.write_result(name, ss.analyze(ss.Take(y[:, None], 48000), sweep))


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("square", [0, 0.0005, 0.03])
def test_a_twin_passes_whether_noise_or_distortion_sets_the_limit(cli, square, seed):
    store("good", square, seed)
    store("unit", square, seed + 100)
    assert "THD was not compared" not in cli(f"{CHECK} --thd-tolerance 3").out


def test_ten_times_the_thd_is_20_db(cli):
    store("good", 0.02, 0)
    store("unit", 0.2, 1)
    said = cli(CHECK).out
    assert "THD was not compared" in said and "buzz were not compared" in said
    worst = cli(f"{CHECK} --thd-tolerance 6 --json", 4).json["units"][0]["worst"]
    assert (worst["name"], worst["margin"]) == ("THD", pytest.approx(-14, abs=0.5))


def test_another_level_is_named_and_bars_a_comparison_of_thd(cli):
    store("good", 0, 0)
    store("unit", 0, 1, level_dbfs=-24)
    assert "-24 dBFS" in cli(CHECK).out
    assert "one level" in cli(f"{CHECK} --thd-tolerance 6", 2).err


def test_noise_that_could_hide_thd_is_named(cli):
    store("good", 0, 0)
    store("unit", 0, 1, noise=3e-4)
    assert "can hide THD" in cli(f"{CHECK} --thd-tolerance 3").out

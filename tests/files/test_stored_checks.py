"""Stored cross-checks, aliasing, manifests, equalizers and directivity. Never make them again."""

import json
import re

import numpy as np
import pytest
from kit import ROOT, table

import syncsweep_cli as ss

SAMPLES = ROOT / "tests/fixtures/format-1-checks"


def stored(name):
    return json.loads((SAMPLES / name).read_text("utf-8"))


def test_a_sweep_with_a_cross_check_measures_a_wire(cli):
    sweep = SAMPLES / "cross-check.wav"
    assert cli(f"analyze '{sweep}' --sweep '{sweep}' -o wire --json").json["timing"][
        "cross_checked"
    ]
    wire = ss.read_result("wire").response()
    inside = (wire.frequency_hz > 80) & (wire.frequency_hz < 600)
    np.testing.assert_allclose(wire.db()[inside], 0, atol=0.05)


@pytest.mark.parametrize("name", ["cross-checked", "aliasing"])
def test_a_result_is_separated_again_with_every_column(cli, name):
    cli(f"separate '{SAMPLES / name}' -o again")
    before, after = table(SAMPLES / name / "response.csv"), table("again/response.csv")
    assert {"cross-checked": "h1_repeat_db", "aliasing": "alias_db"}[name] in before[0]
    for column in before[0]:
        old, new = ([float(row[column] or "nan") for row in rows] for rows in (before, after))
        if not re.fullmatch(r"h\d_(db|deg|noise_db|window_ms)|thd_percent", column):
            np.testing.assert_allclose(new, old, atol=0.1, err_msg=column)
    # Near the band's start the responses have become more exact, by less than their floor.
    old, new = (ss.read_result(each).response() for each in (SAMPLES / name, "again"))
    assert (
        np.array_equal(np.isnan(old.h), np.isnan(new.h))
        and not (abs(new.h - old.h) > new.noise + 0.01 * abs(old.h)).any()
    )
    assert not (new.noise < 0.7 * old.noise).any()


@pytest.mark.parametrize(("name", "members"), [("levels", 2), ("angles", 3)])
def test_a_manifest_gives_a_report_of_all_its_results(cli, name, members):
    report = cli(f"report '{SAMPLES / name}' --plots magnitude -o a.png --json").json
    assert len(report["verdicts"]) == members


def test_the_files_of_directivity_keep_their_keys(cli):
    cli(f"directivity '{SAMPLES / 'angles'}' --mirror hor -o spin")
    with open("spin/directivity.json", encoding="utf-8") as file:
        fresh = json.load(file)
    assert set(stored("directivity/directivity.json")) <= set(fresh)
    assert fresh["angles"] == [["hor", 0], ["hor", 90], ["hor", 180]]
    for name in ("cta2034.csv", "beamwidth.csv"):
        assert set(table(SAMPLES / "directivity" / name)[0]) <= set(table(f"spin/{name}")[0])


def test_an_equalizer_s_record_keeps_its_keys(cli):
    cli(f"eq '{SAMPLES / 'aliasing'}' --band 400:3k --filters 1 --format apo -o eq.txt")
    with open("eq.txt.json", encoding="utf-8") as file:
        assert set(stored("eq.txt.json")) <= set(json.load(file))

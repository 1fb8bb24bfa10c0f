import json
import re
import shutil
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st
from kit import ROOT, analyse, column, played, result_json, table

import syncsweep_cli as ss
from syncsweep_cli.files.documents import read_calibration
from syncsweep_cli.files.recording import read_notes

SAMPLES = ROOT / "tests/fixtures/format-1"


def test_the_files_keys_and_columns_that_scripts_rely_on(woofer):
    header, *rows = Path("woofer/response.csv").read_text("utf-8").splitlines()
    orders = "".join(f"h{n}_db,h{n}_deg," for n in range(1, 6))
    noise = ",".join(f"h{n}_noise_db" for n in range(1, 6))
    windows = ",".join(f"h{n}_window_ms" for n in range(1, 6))
    released = f"channel,frequency_hz,{orders}thd_percent,group_delay_ms,{noise},{windows}"
    assert header == f"{released},h1_repeat_db"
    assert re.match(r"1,20\.0000,-\d+\.\d{5},\d+\.\d{5},,,", rows[0]) and len(rows) == 479
    content = result_json("woofer")
    assert (content["format"], content["verdict"], content["findings"]) == (1, "pass", [])
    assert {"reference", "latency_samples", "drift_ppm"} <= set(content["timing"])
    assert {"channel", "arrival_ms", "polarity", "peak_dbfs", "snr_db"} <= set(
        content["channels"][0]
    )
    for entry in content["impulse_responses"]:
        info = soundfile.info(f"woofer/{entry['file']}")
        assert (info.subtype, info.channels) == ("FLOAT", 1)
        assert 0 < entry["zero_sample"] < info.frames and entry["band_hz"][0] >= 20 * entry["order"]


def test_the_samples_of_format_1_open_whole(cli):
    """They hold the simulated amplifier at -12 dBFS, through a microphone of +2 dB."""
    shutil.copytree(SAMPLES, "old")
    result = ss.read_result("old/result")
    assert (result.verdict, result.origin.tags, result.origin.note) == (
        "pass",
        {"unit": "7"},
        "sample",
    )
    assert result.response().db() == pytest.approx(column("old/result", "h1_db"), abs=1e-9)
    assert result.channels[0].level_unit == "dB SPL" and len(result.impulse_responses) == 3
    assert result.separation.microphones[0].curve.db.tolist() == [2, 2, 2]
    assert ss.read_stimulus("old/result/sweep.wav").sweep == result.sweep

    cli("analyze old/result -o analysed")
    cli("separate old/result -o separated")
    for folder in ("analysed", "separated"):
        for name in ("h1_db", "h1_deg", "h3_db", "h1_db_spl"):
            assert column(folder, name)[40:150] == pytest.approx(
                column("old/result", name)[40:150], abs=0.05
            )
    cli("report old/result -o old.png")
    cli("check old/result --limits old/limits.toml")

    calibration = read_calibration(Path("old/calibration.json"))
    assert calibration.card.latency_samples == pytest.approx(0.0123456 * 8000, abs=0.001)
    assert calibration.sensitivities[0].full_scale == pytest.approx(20, rel=1e-3)

    tone = 10 ** (-12 / 20) * np.sin(2 * np.pi * 200 * np.arange(16000) / 8000)
    rendered = ss.render(ss.read_model("old/model"), tone)[4000:12000]
    gain_db = 20 * np.log10(2 * abs(np.fft.rfft(rendered, norm="forward")[200]) / tone.max())
    assert gain_db == pytest.approx(result.response().db()[96], abs=0.05)


def test_a_folder_of_results_is_refused_with_the_name_of_one(cli, woofer):
    shutil.copytree("woofer", "all/output_1")
    with pytest.raises(ss.SyncsweepError, match=r"inside it, such as all.output_1"):
        ss.read_result("all")
    with pytest.raises(ss.SyncsweepError, match="Give a folder from"):
        ss.read_result("absent")


def test_a_later_format_is_refused(cli, woofer):
    Path("woofer/result.json").write_text(json.dumps(result_json("woofer") | {"format": 2}))
    assert "Upgrade syncsweep" in cli("export woofer -o a.frd", 1).err


def test_a_response_table_that_a_spreadsheet_saved_is_refused(cli, woofer):
    path = Path("woofer/response.csv")
    path.write_text(path.read_text("utf-8").replace(",", ";").replace(".", ","))
    assert "syncsweep separate" in cli("export woofer -o a.frd", 1).err
    cli("separate woofer -o mended")
    assert len(table("mended/response.csv")) == 479


READERS = {
    "result/result.json": lambda: ss.read_result("s/result"),
    "result/deconvolved.json": lambda: ss.read_deconvolved("s/result"),
    "result/recording.json": lambda: read_notes(Path("s/result/recording.wav")),
    "result/sweep.json": lambda: ss.read_stimulus("s/result/sweep.wav"),
    "calibration.json": lambda: read_calibration(Path("s/calibration.json")),
    "model/model.json": lambda: ss.read_model("s/model"),
}


@pytest.mark.parametrize("name", READERS)
@given(data=st.data())
def test_a_damaged_document_gives_a_value_or_an_error(name, data):
    if not Path("s").exists():
        shutil.copytree(SAMPLES, "s")
    content = holder = json.loads((SAMPLES / name).read_text("utf-8"))
    while True:
        key = data.draw(
            st.sampled_from(list(holder) if isinstance(holder, dict) else range(len(holder)))
        )
        if not (
            isinstance(holder[key], dict | list) and holder[key] and data.draw(st.integers(0, 3))
        ):
            break
        holder = holder[key]
    holder[key] = data.draw(
        st.sampled_from([None, "x", -1, 0, 1e300, 10**30, float("nan"), [], [[1]], {}, True])
    )
    Path("s", name).write_text(json.dumps(content))
    with suppress(ss.SyncsweepError):
        assert READERS[name]() is not None


def test_a_result_lists_no_sound_that_was_not_written():
    sweep = ss.design_sweep(duration_s=1)
    ss.write_result("out", analyse(sweep, played(sweep), buzz_above=10))
    assert result_json("out")["sounds"] == [] and not Path("out/buzz.wav").exists()

"""What is typed has its effect, or is refused, or is said to have none."""

import struct
from pathlib import Path

import numpy as np
import pytest
from kit import result_json

import syncsweep_cli as ss

AMP = "measure --device sim:amp --duration 1"
THD = "[thd]\nmax_percent = [[100, 50], [2000, 50]]\n"


def test_a_thd_limit_needs_the_third_order_unless_it_states_its_own(cli):
    cli(f"{AMP} --harmonics 2 -o two")
    Path("default.toml").write_text(THD)
    Path("stated.toml").write_text(THD + "orders = 2\n")
    assert "needs order 3" in cli("check two --limits default.toml", 4).out
    assert "orders 2" in cli("check two --limits stated.toml").out


def test_a_thd_stop_that_cannot_be_evaluated_plays_nothing(cli):
    cli(f"{AMP} --harmonics 1 --level -30,-3 --thd-limit 1 -o steps", 2)
    assert not Path("steps").exists()


def test_a_decimal_comma_in_a_level_is_pointed_out(cli):
    assert "-20.0" in cli(f"{AMP} --level -20,0 -o steps").err


def test_two_spellings_of_one_limit_are_refused(cli, woofer):
    Path("limits.toml").write_text(THD + "max-percent = [[100, 1], [2000, 1]]\n")
    assert "twice" in cli("check woofer --limits limits.toml", 2).err


def test_a_setting_for_one_input_leaves_the_other_s(cli):
    cli("measure --device sim --duration 1 --channels 1,3 --sensitivity 1=20Pa -o first")
    cli("separate first --sensitivity 3=10A -o second")
    assert [each["level_unit"] for each in result_json("second")["channels"]] == [
        "dB SPL",
        "dB re 1 A",
    ]


def test_an_option_without_effect_says_so(cli, woofer):
    assert "--jobs" in cli("analyze woofer --jobs 2 -o again").err


def test_a_microphone_file_is_never_replaced(cli, woofer):
    Path("mic.txt").write_text("20 0\n200 0\n2000 1\n")
    Path("out").mkdir()
    Path("mic.txt").rename("out/response.csv")
    assert "is an input" in cli("analyze woofer --mic-cal out/response.csv --force -o out", 2).err


def test_24_bits_in_four_bytes_are_decoded(rng):
    values = rng.integers(-(2**23), 2**23, 1000)
    data = (values & 0xFFFFFF).astype("<u4").tobytes()
    form = struct.pack("<4sIHHIIHH", b"fmt ", 16, 1, 1, 48000, 192000, 4, 24)
    body = b"WAVE" + form + b"data" + struct.pack("<I", len(data)) + data
    Path("take.wav").write_bytes(b"RIFF" + struct.pack("<I", len(body)) + body)
    np.testing.assert_array_equal(ss.read_take("take.wav").samples[:, 0], values / 2**23)


def test_python_takes_plain_numbers():
    sweep = ss.design_sweep(np.int64(20), 4000, 1)
    x = ss.stimulus_frames(sweep)
    result = ss.analyze(x, sweep, ss.Alignment(latency=0), ss.Separation(window=0.01))
    assert result.separation.window == ss.Time(0.01) and result.timing.reference == "given"


@pytest.mark.parametrize(
    "call",
    [
        lambda: ss.design_sweep("20", 4000, 1),
        lambda: ss.Separation(harmonics=2.5),
        lambda: ss.Separation(window="5ms"),
        lambda: ss.Alignment(latency=[0]),
        lambda: ss.read_result(None),
    ],
)
def test_python_refuses_the_rest_with_its_own_error(call):
    with pytest.raises(ss.SyncsweepError):
        call()

from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from syncsweep_cli import units as q
from syncsweep_cli.errors import UsageError

PARSERS = [getattr(q, name) for name in dir(q) if name.startswith("parse_")]


@pytest.mark.parametrize(
    ("parse", "text", "value"),
    [
        (q.parse_time, "10ms", q.Time(0.01)),
        (q.parse_time, " 4800 smp", q.Time(4800, True)),
        (q.parse_frequency, "44.1kHz", 44100),
        (q.parse_level, "\N{MINUS SIGN}6 dBFS", -6),
        (q.parse_window, "15cycles", q.Cycles(15)),
        (q.parse_smoothing, "1/12", 1 / 12),
        (q.parse_channels, "5,1-3", (5, 1, 2, 3)),
        (q.parse_loopback, "2", q.Loopback(2, 2)),
        (q.parse_loopback, "3:1", q.Loopback(3, 1)),
        (q.parse_band, "100:10k", (100, 10000)),
        (q.parse_sensitivity, "2=500mV", q.Sensitivity(0.5, "V", 2)),
    ],
)
def test_values(parse, text, value):
    assert parse(text) == value


def test_a_calibrators_reading_gives_the_peak_pascals_at_full_scale():
    assert q.parse_sensitivity("-20dBFS").full_scale == pytest.approx(14.176, abs=1e-3)


@pytest.mark.parametrize(
    ("parse", "text"),
    [
        *((q.parse_time, text) for text in ("nan", "inf", "1e999", "1,5", "5 parsecs", "")),
        *((q.parse_channels, text) for text in ("0", "1,1", "3-1", "1-999999", "\u00b2")),
        *((q.parse_smoothing, text) for text in ("12", "1/0", "-1/3")),
        (q.parse_rate, "44100.5"),
        (q.parse_sensitivity, "0Pa"),
        (q.parse_sensitivity, "3"),
    ],
)
def test_nonsense_is_refused(parse, text):
    with pytest.raises(UsageError):
        parse(text)


@pytest.mark.parametrize("text", ["-o", "1,", "2-", ""])
def test_a_list_of_channels_with_a_gap_is_quoted_whole(text):
    with pytest.raises(UsageError, match=f"'{text}' is not a list of channels"):
        q.parse_channels(text)


@given(st.sampled_from(PARSERS), st.text() | st.text("0123456789.,-+e/:=kmsPaVdBFScycles "))
def test_any_text_gives_a_finite_value_or_a_usage_error(parse, text):
    with suppress(UsageError):
        assert not {"nan", "inf"} & set(repr(parse(text)).replace("=", " ").strip("-)").split())


@given(st.floats(-1e6, 1e6), st.booleans())
def test_a_time_reads_back_from_its_text(value, in_samples):
    again = q.parse_time(str(q.Time(value, in_samples)))
    assert (again.value, again.in_samples) == (pytest.approx(value, rel=1e-14), in_samples)

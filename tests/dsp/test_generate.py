import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from kit import played
from scipy import signal

import syncsweep_cli as ss


def test_the_papers_example_is_a_logarithmic_chirp_with_raised_cosine_fades():
    sweep = ss.design_sweep(
        5, 500, 10, rate_hz=50000, level_dbfs=0, fade_in_s=0.096, fade_out_s=0.096
    )
    assert (sweep.l_s, sweep.n_samples) == (2.2, 506569)
    wanted = signal.chirp(np.arange(506569) / 50000, 5, 2.2 * np.log(100), 500, "log", phi=-90)
    fade = signal.windows.hann(9600, sym=False)[:4800]
    wanted[:4800] *= fade
    wanted[-4800:] *= fade[::-1]
    assert abs(sweep.samples() - wanted).max() < 1e-9


@given(st.floats(1, 500), st.floats(2, 40), st.floats(1, 30), st.booleans())
def test_l_is_rounded_to_whole_cycles_unless_the_duration_is_exact(f1, span, duration, exact):
    sweep = ss.design_sweep(f1, f1 * span + 200, duration, exact_duration=exact)
    if exact:
        assert sweep.duration_s == pytest.approx(duration, abs=1 / 48000)
    else:
        assert sweep.l_s * f1 == pytest.approx(max(round(sweep.l_s * f1), 1))


def test_nothing_is_played_outside_the_band_or_above_the_level():
    x = played(ss.design_sweep(200, 4000, 2, level_dbfs=-12, markers=True, repeats=2))
    energy, hz = abs(np.fft.rfft(x)) ** 2, np.fft.rfftfreq(len(x), 1 / 48000)
    assert abs(x).max() <= 10 ** (-12 / 20)
    assert energy[(hz < 150) | (hz > 4400)].sum() < 1e-6 * energy.sum()


def test_each_output_gets_only_its_own_signal():
    sweep = ss.design_sweep(duration_s=1, markers=True)
    frames = ss.stimulus_frames(sweep, ss.Routing(play=(1,), loopback_output=4, marker_output=3))
    assert not frames[:, 1].any()
    assert not frames[: sweep.start_sample, 0].any()
    assert not frames[sweep.start_sample :][: sweep.n_samples, 2].any()
    assert np.array_equal(frames[:, 3], frames[:, 0] + frames[:, 2])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"f2_hz": 30000}, "`f2_hz` 30000 Hz is above 24000 Hz"),
        ({"f1_hz": 0}, "`f1_hz` 0 Hz"),
        ({"f1_hz": 500, "f2_hz": 100}, "The sweep rises"),
        ({"duration_s": 1e9}, "to 1200 s"),
        ({"duration_s": float("nan")}, "`duration_s`"),
        ({"duration_s": 1200, "rate_hz": 768000}, "Lower `duration_s` or `rate_hz`"),
        ({"duration_s": 1200, "repeats": 200}, "Lower `repeats`"),
        ({"level_dbfs": 3}, "`level_dbfs` 3 dBFS"),
        ({"fade_in_s": 9}, "Shorten `fade_in_s`"),
        ({"lead_s": -1}, "`lead_s` -1 s"),
        ({"f2_hz": 40, "duration_s": 0.5}, "too short to resolve"),
        ({"repeats": 2, "tail_s": 0}, "keep `repeats`, "),
    ],
)
def test_an_impossible_sweep_is_refused_by_the_parameters_name(options, words):
    with pytest.raises(ss.SyncsweepError, match=words):
        ss.design_sweep(**options)

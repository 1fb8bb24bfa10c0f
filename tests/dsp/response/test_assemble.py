from dataclasses import replace

import numpy as np
import pytest
from closed_form import Sandwich
from kit import AT_ZERO, RATE, analyse, between, butter, butter_response, db, hiss, late, played
from scipy import signal

import syncsweep_cli as ss
from syncsweep_cli.dsp.numerics.curves import Curve
from syncsweep_cli.dsp.separate import Window

SWEEP = ss.design_sweep(20, 6000, 4, level_dbfs=0)
X = played(SWEEP)
CUBIC = X + 0.2 * X**2 + 0.1 * X**3
CUBIC_H = np.array([1.075, -0.1j, -0.025])


def cubic(**settings):
    return ss.analyze(CUBIC / 2, SWEEP, AT_ZERO, ss.Separation(3, **settings))


@pytest.mark.parametrize(
    ("seed", "rate", "exact"), [(0, 48000, False), (1, 44100, True), (2, 96000, False)]
)
def test_five_orders_match_the_closed_form(seed, rate, exact):
    sweep = ss.design_sweep(20, 4000, 10, rate_hz=rate, level_dbfs=-6, exact_duration=exact)
    device = Sandwich.random(seed, rate)
    hz, h = between(ss.analyze(device(played(sweep)), sweep, AT_ZERO).response(), 40, 3200)
    assert np.isfinite(h).all() and device.worst_error_db(h, hz, sweep.amplitude) < -85


@pytest.mark.parametrize(("duration", "splatter_db"), [(1, -75), (5, -130)])
def test_h1_is_within_one_percent_up_to_both_edges(duration, splatter_db):
    sweep, shape = ss.design_sweep(duration_s=duration), (1, [35, 14000], "bandpass")
    response = ss.analyze(butter(played(sweep), *shape), sweep, AT_ZERO).response()
    hz = response.frequency_hz
    assert (
        hz[0] == 20 and hz[-1] > 19800 and np.diff(np.log2(hz)) == pytest.approx(1 / 48, abs=1e-5)
    )
    assert abs(response.h[:, 0] / butter_response(hz, *shape) - 1).max() < 0.01
    assert np.isnan(response.h[hz > 12000, 1]).all()
    # The fade-in's splatter is no distortion.
    assert np.nanmax(response.db(2)) < splatter_db


@pytest.mark.parametrize("taper", ["hann", "hamming", "bartlett", "kaiser", "none"])
def test_the_phase_convention_holds_under_every_taper(taper):
    h = between(cubic(taper=taper).response(), 200, 5000)[1]
    assert abs(2 * h / CUBIC_H - 1).max() < 0.01


@pytest.mark.parametrize("taper", ["hann", "hamming", "bartlett", ("kaiser", 8)])
def test_the_tapers_are_the_textbook_windows(taper):
    name = taper if isinstance(taper, str) else taper[0]
    weights = Window(-1, 0, 0, 1).weights(np.linspace(-1, 1, 101), name)
    assert weights == pytest.approx(signal.get_window(taper, 101, fftbins=False), abs=1e-9)


def test_thd_against_either_fundamental():
    shape = (1, 1000, "lowpass")
    for reference in ("fundamental", "harmonic"):
        settings = ss.Separation(3, thd_reference=reference)
        response = ss.analyze(butter(CUBIC / 2, *shape), SWEEP, AT_ZERO, settings).response()
        hz, rows = response.frequency_hz, slice(100, 300)
        gains = [abs(butter_response(n * hz, *shape) / butter_response(hz, *shape)) for n in (2, 3)]
        second, third = gains if reference == "fundamental" else (1, 1)
        wanted = 100 * np.hypot(0.1 * second, 0.025 * third) / 1.075 + 0 * hz
        assert response.thd_percent[rows] == pytest.approx(wanted[rows], rel=1e-3)


def test_group_delay_is_scipys_plus_the_delay():
    b, a = signal.butter(2, [100, 3000], "bandpass", fs=RATE)
    response = ss.analyze(late(signal.lfilter(b, a, X / 2), 96.5), SWEEP, AT_ZERO).response()
    wanted = signal.group_delay((b, a), response.frequency_hz[60:-10], fs=RATE)[1] + 96.5
    assert response.group_delay_ms[60:-10] == pytest.approx(wanted / 48, abs=2e-3)


def test_each_impulse_response_has_time_zero_on_its_zero_sample():
    hz = np.array([300.0, 1234.5, 5000])
    for ir, wanted in zip(cubic().impulse_responses, CUBIC_H / 2, strict=True):
        spectrum = signal.freqz(ir.samples[:, 0].astype(float), worN=hz, fs=RATE)[1]
        turned = spectrum * np.exp(2j * np.pi * hz * ir.zero_sample / RATE)
        assert turned == pytest.approx(wanted, rel=1e-3)


def test_the_output_axis_has_each_order_in_its_own_band():
    hz, spectra = ss.output_spectra(cubic())
    assert spectra[(hz > 500) & (hz < 5000), 0] == pytest.approx(
        np.tile(CUBIC_H / 2, (((hz > 500) & (hz < 5000)).sum(), 1)), rel=1e-3
    )
    assert np.isnan(spectra[hz > 6000, 0, 0]).all()
    assert spectra[abs(hz - 15000).argmin(), 0, 2] == pytest.approx(-0.0125, rel=1e-3)


def test_noise_outside_the_band_does_not_reach_the_impulse_response(rng):
    ir = ss.analyze(hiss(rng, X / 2, 1e-3), SWEEP, AT_ZERO).impulse_responses[0]
    hz, density = signal.welch(ir.samples[ir.zero_sample + 4800 :, 0], RATE, nperseg=4096)
    inside = density[(hz > 5000) & (hz < 5800)].mean()
    assert density[(hz > 5800) & (hz < 6000)].mean() < 1.5 * inside
    assert density[hz > 6020].max() < inside / 100


@pytest.mark.parametrize("window", [ss.Time(0.007), ss.Time(336, in_samples=True)])
def test_a_gate_removes_an_echo_up_to_the_top_of_the_band(window):
    shape = (2, 800, "highpass")
    y = butter(late(X, 96) + 0.5 * late(X, 400), *shape) / 2
    result = ss.analyze(y, SWEEP, AT_ZERO, ss.Separation(window=window))
    hz, h = between(result.response(), 500, 6000)
    wanted = butter_response(hz, *shape) * np.exp(-2j * np.pi * hz * 0.002) / 2
    error = abs(h[:, 0] / wanted - 1)
    # Within two resolutions of f2, the echo's band-limited ringing reaches back into the gate.
    assert error[hz < 5600].max() < 0.01 and error.max() < 0.04
    assert result.channels[0].valid_from_hz == pytest.approx(200, rel=0.02)


def test_a_gate_that_ends_before_the_arrival_is_refused():
    with pytest.raises(ss.SyncsweepError, match=r"ends before .* 10\.00 ms"):
        ss.analyze(late(X / 2, 480), SWEEP, AT_ZERO, ss.Separation(window=ss.Time(0.005)))


def test_a_window_in_cycles_keeps_an_echo_in_the_bass_and_drops_it_in_the_treble():
    y = (X + 0.5 * late(X, 480)) / 2
    response = ss.analyze(y, SWEEP, AT_ZERO, ss.Separation(window=ss.Cycles(10))).response()
    hz, h = between(response, 100, 700)
    assert abs(2 * h[:, 0] - 1 - 0.5 * np.exp(-2j * np.pi * hz * 0.01)).max() < 0.01
    assert abs(2 * between(response, 1100, 6000)[1][:, 0] - 1).max() < 0.01


@pytest.mark.parametrize("octaves", [1 / 3, 1 / 24])
def test_smoothing_is_the_mean_power_of_a_comb(octaves):
    from scipy.special import sici

    y = (X + 0.5 * late(X, 960)) / 2
    response = ss.analyze(y, SWEEP, AT_ZERO, ss.Separation(smooth_octaves=octaves)).response()
    hz, h = between(response, 100, 5000)
    low, high = (sici(2 * np.pi * 0.02 * hz * 2 ** (side * octaves / 2))[1] for side in (-1, 1))
    wanted = np.sqrt(1.25 + (high - low) / (octaves * np.log(2))) / 2
    assert abs(db(h[:, 0] / wanted)).max() < 0.01


def test_a_microphone_is_taken_out_of_each_order_at_its_own_frequency():
    shape, grid = (1, 2000, "lowpass"), np.geomspace(10, 23000, 400)
    own = butter_response(grid, *shape)
    microphone = ss.Microphone("m", Curve(grid, db(own), np.angle(own, deg=True)), channel=2)
    settings = ss.Separation(3, microphones=(microphone,))
    result = analyse(SWEEP, CUBIC / 2, butter(CUBIC / 2, *shape), separation=settings)
    for channel in (1, 2):
        assert abs(2 * between(result.response(channel), 200, 5000)[1] / CUBIC_H - 1).max() < 0.01
    assert abs(result.response(2).group_delay_ms[150:300]).max() < 0.005


@pytest.mark.parametrize(("unit", "wanted"), [("Pa", 110.97), ("V", 16.99), ("A", 16.99)])
def test_absolute_levels_are_rms(unit, wanted):
    settings = ss.Separation(sensitivities=(ss.Sensitivity(20, unit),))
    channel = ss.analyze(X / 2, SWEEP, AT_ZERO, settings).channels[0]
    assert channel.passband_db + channel.level_offset_db == pytest.approx(wanted, abs=0.01)


def test_key_figures_of_a_band_pass(rng):
    y = hiss(rng, butter(X / 2, 4, [100, 3000], "bandpass"))
    channel = ss.analyze(-y, SWEEP, AT_ZERO).channels[0]
    assert channel.passband_hz == pytest.approx((100, 3000), rel=0.03)
    assert channel.peak_dbfs == pytest.approx(-6, abs=0.1) and channel.polarity == -1
    assert all(spot.noise_limited for spot in channel.thd)
    assert not any(spot.noise_limited for spot in cubic().channels[0].thd)


def test_the_impulse_responses_of_an_unsynchronized_sweep_have_the_devices_own_phase():
    sweep = replace(SWEEP, phase_rad=1.0)
    x = played(sweep)
    result = ss.analyze((x + 0.2 * x**2 + 0.1 * x**3) / 2, sweep, AT_ZERO, ss.Separation(3))
    for ir, wanted in zip(result.impulse_responses, CUBIC_H / 2, strict=True):
        spectrum = signal.freqz(ir.samples[:, 0].astype(float), worN=[1000], fs=RATE)[1][0]
        found = spectrum * np.exp(2j * np.pi * 1000 * ir.zero_sample / RATE)
        assert found == pytest.approx(wanted, rel=1e-3)


def test_a_microphone_is_taken_out_of_the_noise_floor_too(rng):
    microphone = ss.Microphone("m", Curve(np.array([10.0, 2e4]), np.array([12.0, 12.0])))
    y = hiss(rng, X / 2, 1e-3)
    plain, corrected = (
        ss.analyze(y, SWEEP, AT_ZERO, ss.Separation(3, microphones=each)).response().noise
        for each in ((), (microphone,))
    )
    assert db(plain / corrected)[100:300] == pytest.approx(12)


def test_absolute_levels_keep_the_gain_of_a_card_that_is_divided_out():
    # The input sees a peak of 0.25, whatever the card's own gain. Of 4 V, that is -3.01 dBV.
    settings = ss.Separation(sensitivities=(ss.Sensitivity(4, "V"),))
    result = analyse(SWEEP, X / 4, X / 2, loopback=2, divide_card=True, separation=settings)
    channel = result.channels[0]
    assert channel.passband_db == pytest.approx(-6.02, abs=0.01)
    assert channel.passband_db + channel.level_offset_db == pytest.approx(-3.01, abs=0.01)


def test_the_snr_is_that_of_the_true_error(rng):
    result = ss.analyze(hiss(rng, X / 2, 1e-3), SWEEP, AT_ZERO)
    hz, h = between(result.response(), 60, 5000)
    # White noise makes an error that rises by 3 dB an octave, so its median is that of mid-band.
    error = np.sqrt(np.mean(abs(h[:, 0] - 0.5) ** 2 * np.sqrt(20 * 6000) / hz))
    assert result.channels[0].snr_db == pytest.approx(db(0.5 / error), abs=1)

import numpy as np
import pytest
from kit import AT_ZERO, RATE, butter, codes, db, hiss, played
from scipy import signal

import syncsweep_cli as ss
from syncsweep_cli.analysis.hammerstein import render_blocks
from syncsweep_cli.devices.sim_models import Woofer

BRANCHES = ((1, [70, 8000]), (0.5, [120, 3000]), (-0.4, [90, 6000]))


def hammerstein(x):
    return sum(gain * butter(x**k, 2, hz, "bandpass") for k, (gain, hz) in enumerate(BRANCHES, 1))


def measured(device, level=-6, orders=3, noise=0):
    sweep = ss.design_sweep(10, 7500, 6, level_dbfs=level)
    y = hiss(np.random.default_rng(0), device(played(sweep)), noise)
    whole = ss.deconvolve(ss.Take(y[:, None], RATE), ss.stimulus_of(sweep), AT_ZERO)
    return ss.separate(whole, ss.Separation(orders)), whole


def chord(rate=RATE, tones=(196, 494, 1175, 1976)):
    t = np.arange(rate) / rate
    return sum(np.sin(2 * np.pi * hz * t + hz) for hz in tones) * np.sin(np.pi * t) ** 2 / 8


def error_db(found, wanted):
    return db(np.linalg.norm(found - wanted) / np.linalg.norm(wanted))


@pytest.fixture(scope="module")
def model():
    return ss.fit_model(*measured(hammerstein), other=measured(hammerstein, -16)[0])


@pytest.mark.parametrize("gain", [1, 0.1])
def test_a_true_hammerstein_system_is_predicted_at_any_level(model, gain):
    assert error_db(ss.render(model, gain * chord()), hammerstein(gain * chord())) < -70
    assert codes(model) == [] and max(model.fidelity.error_db, model.fidelity.other_take_db) < -60


def test_the_stored_filters_work_in_a_plain_convolver(model):
    import soundfile

    zero = ss.write_model("m", model)["zero_sample"]
    y = sum(
        signal.fftconvolve(chord() ** k, soundfile.read(f"m/power_{k}.wav")[0]) for k in (1, 2, 3)
    )
    assert error_db(y[zero : zero + RATE], hammerstein(chord())) < -70


@pytest.mark.parametrize("rate", [44100, 96000])
def test_audio_at_another_rate(model, rate):
    assert (
        error_db(ss.render(model, chord(rate), rate), signal.resample(hammerstein(chord()), rate))
        < -65
    )


def test_the_powers_do_not_alias(model):
    x = chord(16000, tones=(5000,)) * 4
    spectrum = abs(np.fft.rfft(ss.render(model, x, 16000) * np.hanning(16000)))
    # Taken at this rate, the square would fold to 6 kHz and the cube to 1 kHz.
    assert db(spectrum[[1000, 6000]] / spectrum[5000]).max() < -100


def test_blocks_of_any_size_give_one_answer(model, rng):
    x = np.tile(np.column_stack([chord(), -chord()]), (12, 1))
    blocks = np.split(x, np.sort(rng.integers(0, len(x), 20)))
    y = np.concatenate(list(render_blocks(model, blocks)))
    assert error_db(y, np.column_stack([hammerstein(each) for each in x.T])) < -70
    assert len(ss.render(model, x, keep_tail=True)) > len(x)


def test_an_order_that_is_only_noise_is_left_out():
    model = ss.fit_model(*measured(lambda x: x + 0.1 * x**2, orders=5, noise=1e-3))
    assert [band is None for band in model.bands_hz] == [False, False, True, True, True]
    assert not model.filters[:, 2:].any() and codes(model) == []


def test_it_says_when_more_orders_are_needed():
    assert codes(ss.fit_model(*measured(lambda x: butter(x + 4 * x**5, 2, 50, "highpass")))) == [
        "more_orders"
    ]


@pytest.mark.parametrize(
    "device",
    [
        lambda x: np.tanh(butter(x, 2, 500, "lowpass") + 0.1) - np.tanh(0.1),
        lambda x: x * (1 + 0.3 * np.sin(np.arange(len(x)) * 2 * np.pi * 5 / RATE)),
        lambda x: Woofer()(x / 5, RATE)[0],
    ],
    ids=["filter first", "tremolo", "woofer"],
)
def test_it_says_when_the_device_is_of_another_kind(device):
    taken = measured(device, orders=5, noise=1e-6)
    for other in (None, measured(device, -12, 5, 1e-6)[0]):
        assert "not_hammerstein" in codes(ss.fit_model(*taken, other=other))

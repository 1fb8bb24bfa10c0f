import json
import wave

import numpy as np
import pytest
from kit import column, db
from scipy import io, signal


@pytest.mark.parametrize("name", ["out.frd", "out.TXT"])
@pytest.mark.parametrize("order", [1, 3])
def test_text_reads_back(cli, woofer, name, order):
    cli(f"export woofer --order {order} -o {name}")
    wanted = np.column_stack(
        [column("woofer", each) for each in ("frequency_hz", f"h{order}_db", f"h{order}_deg")]
    )
    assert np.loadtxt(name, comments="*") == pytest.approx(
        wanted[np.isfinite(wanted[:, 1])], abs=2e-5
    )


@pytest.mark.parametrize("name", ["out.mat", "out.npz"])
def test_arrays_read_back(cli, woofer, name):
    cli(f"export woofer -o {name}")
    found = io.loadmat(name) if name.endswith("mat") else dict(np.load(name, allow_pickle=False))
    assert found["frequency_hz"].ravel() == pytest.approx(column("woofer", "frequency_hz"))
    assert db(found["h"][:, 0, 1]) == pytest.approx(
        column("woofer", "h2_db"), abs=1e-5, nan_ok=True
    )
    assert np.angle(found["h"][:, 0, 0], deg=True) == pytest.approx(
        column("woofer", "h1_deg"), abs=1e-5
    )
    assert (
        found["ir1"].shape[1] == 1 and json.loads(found["result_json"].item())["verdict"] == "pass"
    )


@pytest.mark.parametrize("rate", [48000, 44100, 96000])
def test_a_convolver_gets_the_same_gain_from_the_onset(cli, woofer, rate):
    cli(f"export woofer --rate {rate} --length 200ms --bits 16 -o ir.wav")
    with wave.open("ir.wav") as file:
        assert (file.getframerate(), file.getnframes()) == (rate, rate // 5)
        h = np.frombuffer(file.readframes(rate), "<i2") / 32768
    assert 0.001 <= abs(h).argmax() / rate < 0.0012
    hz = column("woofer", "frequency_hz")[120:380]
    assert db(signal.freqz(h, worN=hz, fs=rate)[1]) == pytest.approx(
        column("woofer", "h1_db")[120:380], abs=0.3
    )


def test_normalising_and_its_refusal(cli):
    cli("measure --device sim:amp --level -40 --duration 1 -o amp")
    assert "--normalize" in cli("export amp --bits 24 -o ir.wav", 2).err
    cli("export amp --bits 24 --normalize -o ir.wav")
    assert db(abs(io.wavfile.read("ir.wav")[1]).max() / 2**31) == pytest.approx(-1, abs=0.001)


def test_an_untrusted_take_is_exported_only_on_demand(cli):
    cli("measure --device sim:wire --duration 1 --sim-fault clipping -o bad", 3)
    assert "--allow-failed" in cli("export bad -o a.frd", 3).err
    cli("model bad -o m", 3)
    cli("export bad --allow-failed -o a.frd")
    with open("a.frd") as file:
        assert "verdict fail" in file.readline()

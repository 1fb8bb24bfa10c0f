import numpy as np
import pytest
import soundfile
from kit import column, result_json

from syncsweep_cli.workflows import analyze

RATE = 8000


@pytest.mark.parametrize("start_s", [0, 77.7, 397])
def test_a_sweep_anywhere_in_a_long_file_reads_as_in_a_whole_one(cli, rng, monkeypatch, start_s):
    cli(f"generate --rate {RATE} --f2 3000 --duration 1 -o sweep.wav")
    x = soundfile.read("sweep.wav")[0]
    take = 1e-4 * rng.standard_normal(400 * RATE)
    take[round(start_s * RATE) :][: len(x)] += 0.5 * x
    soundfile.write("take.wav", take, RATE, "FLOAT")
    cli("analyze take.wav --sweep sweep.wav -o whole")
    monkeypatch.setattr(analyze, "MIN_BYTES", 0)
    monkeypatch.setattr(analyze, "read_take", lambda _: pytest.fail("it was read whole"))
    cli("analyze take.wav --sweep sweep.wav -o blocks")
    latency = result_json("blocks")["timing"]["latency_samples"]
    assert latency == pytest.approx(start_s * RATE, abs=0.1)
    np.testing.assert_allclose(column("blocks", "h1_db"), column("whole", "h1_db"), atol=1e-3)

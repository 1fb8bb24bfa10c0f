import json
import os
import shlex
import shutil
import signal
import sys
from ctypes.util import find_library
from dataclasses import dataclass

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pytest
from hypothesis import HealthCheck, settings
from kit import unavailable

from syncsweep_cli.commands.main import run

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# Under nohup, or in a script's background, the programs that a test starts would inherit ignored
# signals, and rightly go on. A handler is not inherited.
signal.signal(signal.SIGINT, signal.default_int_handler)
if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) == signal.SIG_IGN:
    signal.signal(signal.SIGHUP, lambda *_: None)


@dataclass
class Said:
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in [name for name in os.environ if name.startswith("SYNCSWEEP_")]:
        monkeypatch.delenv(name)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def cli(capsys):
    """Runs a command line in this process, and insists on its exit code."""

    def call(line, code=0):
        capsys.readouterr()
        found = run(shlex.split(line))
        said = Said(*capsys.readouterr())
        assert found == code, said.err
        return said

    return call


@pytest.fixture(scope="session")
def stored_woofer(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stored") / "woofer"
    assert run(["measure", "--device", "sim", "--duration", "3", "-q", "-o", str(folder)]) == 0
    return folder


@pytest.fixture
def woofer(stored_woofer):
    """A measurement of the simulated woofer, in the folder `woofer`."""
    shutil.copytree(stored_woofer, "woofer")


def pytest_runtest_setup(item):
    if item.get_closest_marker("portaudio"):
        if sys.platform != "linux":
            pytest.skip("needs a Linux sound server")
        if not find_library("portaudio"):
            unavailable("needs PortAudio")

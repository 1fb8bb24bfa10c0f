import os
import subprocess
import sys
import zipfile
from pathlib import Path

from kit import ROOT, result_json


def test_the_wheel_runs_outside_the_checkout_with_its_presets():
    from hatchling.builders.wheel import WheelBuilder

    (wheel,) = WheelBuilder(str(ROOT)).build(directory=os.getcwd(), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall("site")
    env = {**os.environ, "PYTHONPATH": str(Path("site").resolve())}
    script = "import syncsweep_cli.files.config as c; print(c.presets()['room'])"
    assert subprocess.check_output([sys.executable, "-c", script], env=env, text=True).startswith(
        env["PYTHONPATH"]
    )
    line = "-m syncsweep_cli measure --device sim:wire --config electronics --duration 1 -o out"
    subprocess.run([sys.executable, *line.split()], env=env, check=True, capture_output=True)
    assert len(result_json("out")["impulse_responses"]) == 9

"""The public names: their docstrings, their types, and their reference."""

import doctest
import inspect
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from kit import ROOT
from make_reference import parameters, reference

import syncsweep_cli as ss


@pytest.mark.parametrize("name", ss.__all__)
def test_a_docstring_describes_each_parameter_in_order_and_its_example_runs(name):
    found = getattr(ss, name)
    text = inspect.getdoc(found)
    assert re.findall(r"^    (\w+): ", text, re.MULTILINE) == parameters(name)
    if inspect.isfunction(found):
        assert ("Returns:" in text) == (found.__annotations__["return"] is not None)
        assert ">>> " in text
    example = doctest.DocTestParser().get_doctest(text, {name: found}, name, None, 0)
    assert doctest.DocTestRunner().run(example).failed == 0


def test_the_reference_is_current():
    assert (ROOT / "docs/reference/api.md").read_text("utf-8") == reference(), "Run: make reference"


def test_a_users_type_checker_sees_the_signatures():
    pytest.importorskip("mypy")
    Path("user.py").write_text(
        "import syncsweep_cli as ss\n"
        "length: float = ss.design_sweep().duration_s\n"
        "ss.Separation(harmonics='five')\n"
        "ss.analyse\n"
    )
    env = os.environ | {"MYPYPATH": str(ROOT)}
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", "user.py"]
    said = subprocess.run(command, env=env, capture_output=True, text=True).stdout
    assert re.findall(r"user.py:(\d): error", said) == ["3", "4"]


def test_importing_the_package_loads_nothing_heavy():
    script = "import sys, syncsweep_cli as ss; assert 'numpy' not in sys.modules; ss.Time(1); "
    script += "assert not {'scipy', 'matplotlib', 'sounddevice'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", script], check=True)

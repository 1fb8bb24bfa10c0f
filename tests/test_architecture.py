import ast
import subprocess
import sys

import pytest
from kit import ROOT

PACKAGE = ROOT / "syncsweep_cli"


def imports(path):
    nodes = list(ast.walk(ast.parse(path.read_text())))
    names = {alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names}
    froms = [node for node in nodes if isinstance(node, ast.ImportFrom)]
    assert not any(node.level for node in froms), f"{path} has a relative import"
    return names | {f"{node.module}.{alias.name}" for node in froms for alias in node.names}


def test_each_part_imports_only_what_lies_below_it():
    for path in PACKAGE.rglob("*.py"):
        part, names = path.relative_to(PACKAGE).parts[0], imports(path)
        outside = {name.split(".")[0] for name in names}
        inside = {name.split(".")[1] for name in names if name.startswith("syncsweep_cli.")}
        if part in ("dsp", "devices", "files", "views"):
            assert inside <= {part, "base", "dsp", "analysis", "errors", "__version__"}, path
        if part not in ("commands", "__main__.py"):
            assert "click" not in outside and "commands" not in inside, path
        if part == "dsp":
            assert not outside & {
                "os",
                "pathlib",
                "soundfile",
                "sounddevice",
                "rich",
                "matplotlib",
            }, path


@pytest.mark.parametrize(
    ("line", "light"),
    [
        ("--help", "numpy"),
        ("measure --help", "numpy"),
        ("generate -o s.wav", ""),
        ("analyze woofer -o out", ""),
        ("measure --device sim:wire --duration 1 --config electronics -o out", ""),
        ("export woofer -o out.frd", ""),
        ("check woofer --golden woofer --tolerance 1", ""),
        ("model woofer -o m", ""),
    ],
)
def test_a_command_that_draws_nothing_loads_nothing_heavy(woofer, line, light):
    script = (
        "import sys; from syncsweep_cli.commands.main import run; assert not run(sys.argv[1:]); "
        "print(*sys.modules)"
    )
    printed = subprocess.check_output([sys.executable, "-c", script, *line.split()], text=True)
    loaded = set(printed.splitlines()[-1].split())
    assert "click" in loaded and not loaded & {"matplotlib", "scipy", "rich", "sounddevice", light}


def test_the_choices_that_the_options_list_are_the_librarys():
    from syncsweep_cli.commands import report
    from syncsweep_cli.commands.shared import options
    from syncsweep_cli.dsp.separation import phase
    from syncsweep_cli.dsp.sweep import windows
    from syncsweep_cli.views.figures.sheet import PAINTERS

    assert (tuple(windows.TAPERS), phase.KINDS, tuple(PAINTERS)) == (
        options.TAPERS,
        options.PHASES,
        report.PLOTS,
    )

import ast
import subprocess
import sys
from graphlib import TopologicalSorter

import pytest
from kit import ROOT

PACKAGE = ROOT / "syncsweep_cli"


def imports(path):
    nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
    names = {alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names}
    froms = [node for node in nodes if isinstance(node, ast.ImportFrom)]
    assert not any(node.level for node in froms), f"{path} has a relative import"
    return names | {f"{node.module}.{alias.name}" for node in froms for alias in node.names}


# A part may import only those before it, in its own list.
LAYERS = {
    "": (
        "errors bounds units findings dsp analysis files devices views workflows api "
        "commands __init__ __main__"
    ),
    "dsp": (
        "numerics generate deconvolve separate stimulus records noise timing response checks "
        "pipeline sequential"
    ),
    "views": "charts terminal report figures html",
}


@pytest.mark.parametrize("package", LAYERS)
def test_each_part_imports_only_what_comes_before_it(package):
    order, prefix = LAYERS[package].split(), f"syncsweep_cli.{package}".strip(".") + "."
    for path in set((PACKAGE / package).rglob("*.py")) - {PACKAGE / package / "__init__.py"}:
        part = path.relative_to(PACKAGE / package).parts[0].removesuffix(".py")
        inside = {n.removeprefix(prefix).split(".")[0] for n in imports(path) if prefix in n}
        assert inside - {"__version__"} <= set(order[: order.index(part) + 1]), path


def test_each_part_keeps_to_its_own_libraries():
    for path in PACKAGE.rglob("*.py"):
        part = path.relative_to(PACKAGE).parts[0]
        outside = {name.split(".")[0] for name in imports(path)}
        assert part == "commands" or "click" not in outside, path
        assert part not in ("bounds.py", "units.py", "findings.py") or "numpy" not in outside, path
        if part in ("dsp", "analysis"):
            others = {"os", "pathlib", "soundfile", "sounddevice", "rich", "matplotlib"}
            assert not outside & others, path


@pytest.mark.parametrize(
    ("line", "light"),
    [
        ("--help", "numpy"),
        ("measure --help", ""),
        ("generate -o s.wav", ""),
        ("analyze woofer -o out", "syncsweep_cli.analysis"),
        (
            "measure --device sim:wire --duration 1 --config electronics -o out",
            "syncsweep_cli.analysis",
        ),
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
    assert "click" in loaded and not loaded & {
        "matplotlib",
        "plotly",
        "scipy",
        "rich",
        "sounddevice",
        light,
    }


@pytest.mark.parametrize("step", ["generate", "deconvolve", "separate"])
def test_the_papers_steps_need_nothing_but_the_sweep_and_the_numerics(step):
    own = {name for name in imports(PACKAGE / "dsp" / f"{step}.py") if "syncsweep_cli" in name}
    assert {name.split(".")[2] for name in own} <= {"numerics", "generate"}


def test_no_modules_import_each_other_in_a_circle():
    names = {".".join(p.relative_to(ROOT).with_suffix("").parts): p for p in PACKAGE.rglob("*.py")}
    graph = {
        name: {each for found in imports(path) for each in (found, found.rpartition(".")[0])}
        for name, path in names.items()
    }
    assert set(TopologicalSorter(graph).static_order()) >= set(names)

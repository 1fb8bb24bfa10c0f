import numpy as np
import pytest
from kit import WIRE


@pytest.mark.parametrize(
    "line",
    [
        WIRE,
        "measure --device sim:room --each 1,2 --duration 1",
        "measure --device sim:amp --level -30,-20 --duration 1",
        "analyze woofer woofer --batch",
    ],
)
def test_show_prints_what_the_command_printed(cli, woofer, line):
    printed = cli(f"{line} --json -o out").json
    assert cli("show out --json").json == printed
    said = cli(f"{line} --force -o out").out.splitlines()
    assert cli("show out").out.splitlines()[:-1] == said[:-1]


def test_show_exits_as_the_take_did(cli):
    cli(f"{WIRE} --sim-fault clipping -o out", 3)
    assert "[clipping]" in cli("show out", 3).err


@pytest.mark.parametrize("options", ["", "--batch"])
def test_analyze_writes_a_report(cli, woofer, options):
    assert "report.html" in cli(f"analyze woofer {options} --report -o out").out
    with open("out/report.html", encoding="utf-8") as page:
        assert '<span class="badge">PASS' in page.read()


def test_an_impedance_is_exported_in_ohms(cli):
    cli("impedance --device sim --resistor 100 --duration 1 -o load")
    cli("export load -o load.txt")
    found, wanted = (np.loadtxt(name, comments="*") for name in ("load.txt", "load/impedance.zma"))
    assert found == pytest.approx(wanted, rel=1e-3, abs=0.01)

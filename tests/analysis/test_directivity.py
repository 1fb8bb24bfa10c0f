"""Against closed forms: a monopole's and a dipole's index, and a piston's pattern."""

import io
import shlex
import sys
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from kit import table
from scipy import optimize, special

import syncsweep_cli as ss
from syncsweep_cli.files.imports import places_in_names

HZ = np.geomspace(100, 10000, 100)
CIRCLE = range(-170, 181, 10)
TURN = "measure --device sim:piston --duration 0.7 --f1 100 --tail 0.2 --lead 0.2 -o polar"


def sphere(gain):
    curves = {}
    for plane in ("hor", "ver"):
        for degrees in CIRCLE:
            db = 20 * np.log10(max(abs(gain(np.radians(degrees))), 1e-6))
            np.savetxt(name := f"box {plane} {degrees}.frd", np.c_[HZ, 0 * HZ + 85 + db])
            curves[plane, degrees] = ss.open_curve(name)
    return curves


@pytest.mark.parametrize(
    ("gain", "index_db", "width_deg"),
    [
        (lambda angle: 1, 0, 360),
        (np.cos, 4.77, 120),
        (lambda angle: (1 + np.cos(angle)) / 2, 4.77, 180),
    ],
)
def test_the_index_and_the_width_of_a_first_order_source(gain, index_db, width_deg):
    found = ss.directivity(sphere(gain))
    # The standard's weights are those of square pyramids, and differ from the sphere's by a little.
    power_db = found.curves["on_axis_db"] - found.curves["sound_power_db"]
    assert power_db == pytest.approx(index_db, abs=0.5) and not found.missing
    assert found.beamwidth_deg["ver"] == pytest.approx(width_deg, abs=1)
    window = np.mean([gain(np.radians(each)) ** 2 for each in (0, 10, 10, 10, 10, 20, 20, 30, 30)])
    assert found.curves["listening_window_db"] == pytest.approx(85 + 10 * np.log10(window))


def test_what_the_angles_cannot_support_is_empty_and_named(cli):
    sphere(np.cos)
    Path("box ver -130.frd").unlink()
    said = cli(f"directivity {shlex.join(map(str, Path().glob('*.frd')))} -o out").err
    assert "ver -130" in said
    table = np.genfromtxt("out/cta2034.csv", delimiter=",", names=True)
    assert np.isnan(table["in_room_db"]).all() and np.isfinite(table["early_reflections_db"]).all()


@pytest.mark.parametrize(
    ("name", "place"),
    [
        ("v2 box 3 hor -30.frd", ("hor", -30)),
        ("h4_V 7.5.txt", ("ver", 7.5)),
        ("untitled_ver_deg0.pir", ("ver", 0)),
    ],
)
def test_names(name, place):
    assert places_in_names([Path(name), Path("h4_hor 0.txt")])[0] == place


def piston_db(hz, degrees):
    x = 2 * np.pi * hz / 343 * 0.04 * abs(np.sin(np.radians(degrees))) + 1e-9
    shade_db = 15 * (1 - np.cos(np.radians(degrees))) * hz**2 / (hz**2 + 800**2)
    return 20 * np.log10(abs(2 * special.j1(x) / x)) - shade_db


def test_a_turn_of_the_piston_has_its_beamwidth_and_its_rear_gets_the_fronts_gate(cli):
    cli(f"{TURN} --angles 180,10..60:10,0 --window direct")
    front, rear = (ss.read_result(f"polar/hor_{each}") for each in ("000", "180"))
    hz = front.response().frequency_hz
    rows = (hz > 2000) & (hz < 12000)
    lost_db = (rear.response().db() - front.response().db())[rows]
    assert lost_db == pytest.approx(piston_db(hz[rows], 180), abs=0.3)
    assert "The gate resolves nothing under" in cli("directivity polar --mirror hor -o out").err
    table = np.genfromtxt("out/beamwidth.csv", delimiter=",", names=True)
    wanted = 2 * optimize.brentq(lambda degrees: piston_db(4000, degrees) + 6, 1, 60)
    found = np.interp(4000, table["frequency_hz"], table["horizontal_deg"])
    assert found == pytest.approx(wanted, abs=1.5) and table["frequency_hz"][0] > 200


def test_a_turn_that_breaks_off_is_resumed_and_gets_a_second_plane(cli):
    code = "import os, sys; print(sys.argv[1], file=open('turned', 'a')); "
    code += "sys.exit('jammed' if sys.argv[1] == '20' and not os.path.exists('oiled') else 0)"
    line = f"{TURN} --turn {shlex.quote(shlex.join([sys.executable, '-c', code, '{angle}']))}"
    assert "jammed" in cli(f"{line} --angles 0..30:10", 1).err
    assert "did not finish" in cli("show polar", 3).err
    Path("oiled").touch()
    cli(f"{line} --angles 0..30:10 --resume")
    cli(f"{line} --angles -7.5 --plane ver")
    assert Path("turned").read_text("utf-8").split() == ["0", "10", "20", "20", "30", "-7.5"]
    assert "another --level" in cli(f"{line} --angles 40 --level -30", 2).err
    cli("export polar --format frd -o frd")
    names = {f"polar hor {each}.frd" for each in (0, 10, 20, 30)} | {"polar ver -7.5.frd"}
    assert {each.name for each in Path("frd").iterdir()} == names


def test_by_hand_it_waits_for_enter_and_can_repeat_a_take(cli, monkeypatch):
    monkeypatch.setattr("syncsweep_cli.devices.simulator.Simulator.simulated", False)
    monkeypatch.setattr("sys.stdin", io.StringIO("\nr\n\n"))
    said = cli(f"{TURN} --angles 0,10,20 --loopback none", 2).err
    assert said.count("hor 0, 1 of 3") == 2 and "--resume" in said and "delays" in said
    assert len(cli("show polar --json", 3).json["angles"]) == 2


@pytest.mark.filterwarnings("ignore::syncsweep_cli.errors.FileWarning")
@pytest.mark.parametrize(
    "pattern",
    [
        "box hor {} v2.frd",
        "box h{} v2.frd",
        "box hor {} 2.83V 1m.frd",
        "{}.txt",
        "box-{}deg v3.txt",
        "mk2 ver 2 hor {}.frd",
    ],
)
def test_only_the_number_that_varies_is_the_angle(pattern):
    names = [Path(pattern.format(each)) for each in (0, 7.5, 30)]
    assert places_in_names(names) == [("hor", 0), ("hor", 7.5), ("hor", 30)]


def test_an_ambiguous_name_is_refused():
    with pytest.raises(ss.SyncsweepError, match="more than one"):
        places_in_names([Path("box h0 v0.frd"), Path("box h10 v20.frd")])


def test_steps_of_15_degrees_in_a_plain_folder_give_a_listening_window(cli):
    def level(degrees):
        return 40 * np.log10(np.cos(np.radians(degrees) / 2))

    Path("polar").mkdir()
    for plane, degrees in product(("hor", "ver"), (0, 15, 30)):
        rows = (f"{hz} {level(degrees)}\n" for hz in (100, 1000, 10000))
        Path(f"polar/box {plane} {degrees}.frd").write_text("".join(rows))
    said = cli("directivity polar --mirror hor,ver -o spin").err
    assert "interpolated" in said and "hor 40 to 180" in said
    truth = 10 * np.log10(
        np.mean(10 ** (level(np.array([0, 10, 10, 10, 10, 20, 20, 30, 30])) / 10))
    )
    assert float(table("spin/cta2034.csv")[0]["listening_window_db"]) == pytest.approx(
        truth, abs=0.06
    )

from pathlib import Path

import numpy as np
import pytest

import syncsweep_cli as ss

HZ = np.geomspace(8, 20000, 400)
S = 2j * np.pi * HZ
AREA, BL, MASS, STIFFNESS, DAMPING, RE = 0.02, 9.0, 0.03, 1100.0, 1.8, 3.4
AIR = 1.2 * 343**2
TRUTH = {
    "re_ohm": RE,
    "fs_hz": (STIFFNESS / MASS) ** 0.5 / 2 / np.pi,
    "qms": (STIFFNESS * MASS) ** 0.5 / DAMPING,
    "qes": (STIFFNESS * MASS) ** 0.5 * RE / BL**2,
    "mms_g": 1000 * MASS,
    "bl_tm": BL,
    "vas_l": 1000 * AIR * AREA**2 / STIFFNESS,
}


def ohms(mass=MASS, stiffness=STIFFNESS):
    """With Leach's coil, which is not the model that is fitted."""
    return RE + 0.004 * S**0.72 + BL**2 / (S * mass + DAMPING + stiffness / S)


def curve(z, rng=None, noise=0.003):
    z = z * (1 + noise * (rng.standard_normal((len(z), 2)) @ [1, 1j])) if rng else z
    return ss.Impedance(HZ, abs(z), np.angle(z, deg=True))


def write(name, z):
    np.savetxt(name, np.column_stack([HZ, abs(z), np.angle(z, deg=True)]), "%.4f")


@pytest.mark.parametrize("method", ["mass", "softened", "box", "known"])
def test_seven_parameters_by_each_method(rng, method):
    given = {
        "mass": {"added_mass": curve(ohms(MASS + 0.02), rng), "mass_kg": 0.02},
        "softened": {
            "added_mass": curve(ohms(MASS + 0.02, 0.93 * STIFFNESS), rng),
            "mass_kg": 0.02,
        },
        "box": {
            "in_box": curve(ohms(1.02 * MASS, STIFFNESS + AIR * AREA**2 / 0.03), rng),
            "volume_m3": 0.03,
        },
        "known": {"mms_kg": MASS},
    }
    found = ss.fit_driver(curve(ohms(), rng), area_m2=AREA, **given[method])
    assert {key: found.values[key] for key in TRUTH} == pytest.approx(TRUTH, rel=0.025)
    pascals = 1.2 * BL * AREA * 8**0.5 / (2 * np.pi * RE * MASS)
    assert found.values["sensitivity_db_2v83"] == pytest.approx(
        20 * np.log10(pascals / 2e-5), abs=0.2
    )


@pytest.mark.parametrize("corner_hz", [120, 300])
def test_a_shorting_ring_does_not_move_re(rng, corner_hz):
    ring = 2.5 * S / (S + 2 * np.pi * corner_hz)
    coil = S * 2e-4 + ring + 15 * S / (S + 2 * np.pi * 6000)
    z = RE + coil + BL**2 / (S * MASS + DAMPING + STIFFNESS / S)
    found = ss.fit_driver(curve(z, rng)).values
    for key in ("re_ohm", "fs_hz", "qms", "qes"):
        assert found[key] == pytest.approx(TRUTH[key], rel=0.01)
    assert found["l2_mh"] == pytest.approx(2500 / (2 * np.pi * corner_hz), rel=0.1)
    assert ss.fit_driver(curve(ohms(), rng)).values["r2_ohm"] == 0


def test_a_curve_that_does_not_settle_re_says_so(rng):
    rows = (HZ > 22) & (HZ < 45)
    noisy = curve(ohms(), rng, 0.02)
    narrow = ss.Impedance(HZ[rows], noisy.ohms[rows], None)
    (finding,) = ss.fit_driver(narrow).findings
    assert finding.code == "poor_fit" and "`re_ohm`" in finding.message
    assert ss.fit_driver(narrow, re_ohm=RE).findings == ()


def test_the_uncertainty_is_the_spread_between_noisy_curves(rng):
    z = RE + S * 5e-4 + BL**2 / (S * MASS + DAMPING + STIFFNESS / S)
    fits = [ss.fit_driver(curve(z, rng, 0.01)) for _ in range(16)]
    for key in ("fs_hz", "qms", "qes"):
        stated = np.median([each.uncertainties[key] for each in fits])
        assert 0.5 < stated / np.std([each.values[key] for each in fits]) < 2.5
        misses = [(each.values[key] - TRUTH[key]) / each.uncertainties[key] for each in fits]
        assert 0.5 < np.sqrt(np.mean(np.square(misses))) < 2
    # A coil with no eddy currents leaves their section free, and it must not stand in for Re.
    assert [each.values["re_ohm"] for each in fits] == pytest.approx([RE] * 16, rel=0.03)
    for each in fits:
        corner_hz = 1000 * each.values["rss_ohm"] / each.values["le_parallel_mh"] / (2 * np.pi)
        assert corner_hz > 0.9 * TRUTH["fs_hz"] and not each.findings


@pytest.mark.parametrize(
    "style", ["plain", "no phase", "zeros", "radians", "titled radians", "commas"]
)
def test_files_as_people_have_them(style):
    z = ohms()
    phase = {"no phase": [], "zeros": [0 * HZ]}.get(
        style, [np.angle(z, deg="radians" not in style)]
    )
    title = "Frequency [Hz]\tImpedance [Ohm]\tPhase [rad]" if "titled" in style else "* exported"
    text = "\r\n".join(
        [
            title,
            *(
                "\t".join(f"{each:.4f}" for each in row)
                for row in zip(HZ, abs(z), *phase, strict=True)
            ),
        ]
    )
    Path("z.txt").write_text(text.replace(".", ",") if style == "commas" else text)
    found = ss.fit_driver(ss.read_impedance("z.txt")).values
    assert (found["fs_hz"], found["qes"]) == pytest.approx((TRUTH["fs_hz"], TRUTH["qes"]), rel=0.02)


def test_what_is_not_one_driver_is_refused(cli):
    port = 1500 * S / (S**2 + S * 30 + (2 * np.pi * 33) ** 2)
    for z, words in (
        (8 + 0 * S, "no resonance"),
        (0.4 + S * 1e-3, "no resonance"),
        (RE + BL**2 / (S * MASS + DAMPING + STIFFNESS / S + port), "vented box"),
        (ohms() + 1 / (S * 1e-3), "misses the curve"),
    ):
        write("z.zma", z)
        assert words in cli("thiele-small z.zma", 3).err


def test_a_second_curve_must_move_the_right_way_and_far_enough(cli):
    write("free.zma", ohms())
    write("light.zma", ohms(MASS + 0.002))
    said = cli("thiele-small free.zma --added-mass light.zma --mass 2g --plot fit.png")
    assert "small_shift" in said.err and Path("fit.png").read_bytes().startswith(b"\x89PNG")
    assert "first" in cli("thiele-small light.zma --added-mass free.zma --mass 2g", 3).err
    assert "with its unit" in cli("thiele-small free.zma --added-mass light.zma --mass 2", 2).err


def test_the_efficiency_and_the_sensitivity_are_those_of_a_piston_in_a_wall():
    found = ss.fit_driver(curve(ohms()), mms_kg=MASS, area_m2=AREA).values
    # Above the resonance, 2.83 V accelerate the cone by Bl u / (Re M).
    pascals = 1.2 * AREA * BL * 2.83 / (RE * MASS) / (2 * np.pi)
    watts = 2 * np.pi * pascals**2 / (1.2 * 343)
    assert found["efficiency_percent"] == pytest.approx(100 * watts / (2.83**2 / RE), rel=0.02)
    assert found["sensitivity_db_2v83"] == pytest.approx(20 * np.log10(pascals / 20e-6), abs=0.1)


def test_the_total_q_the_losses_and_a_plain_coil_s_inductance():
    z = RE + 0.5e-3 * S + BL**2 / (S * MASS + DAMPING + STIFFNESS / S)
    found = ss.fit_driver(curve(z), mms_kg=MASS).values
    qts = (STIFFNESS * MASS) ** 0.5 / (DAMPING + BL**2 / RE)
    wanted = {"qts": qts, "rms_kg_s": DAMPING, "le_mh": 0.5, "cms_mm_per_n": 1000 / STIFFNESS}
    assert {key: found[key] for key in wanted} == pytest.approx(wanted, rel=0.01)


def test_re_lies_under_the_minimum_of_a_heavy_coil():
    hz = np.geomspace(1, 3000, 300)
    s = 2j * np.pi * hz
    z = 3.5 + 2e-3 * s + 1.2 * s / (s + 35) + 4 * s / (s + 900) + 300 / (0.2 * s + 6 + 8000 / s)
    found = ss.fit_driver(ss.Impedance(hz, abs(z), np.angle(z, deg=True))).values
    assert found["re_ohm"] <= abs(z).min() and found["re_ohm"] == pytest.approx(3.5, rel=0.03)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"mms_kg": MASS / 1000}, "mg for g"),
        ({"mms_kg": MASS, "area_m2": 2}, "less than the air"),
        ({"mms_kg": MASS, "area_m2": AREA / 100}, "g on 2 cm2"),
        ({"re_ohm": 4.1}, "nominal impedance"),
    ],
)
def test_a_value_that_no_driver_has_names_the_likely_slip(given, words):
    findings = ss.fit_driver(curve(ohms()), **given).findings
    assert [words in each.message for each in findings if each.code == "implausible"] == [True]

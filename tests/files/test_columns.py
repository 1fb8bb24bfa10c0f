"""Tables as other programs and people write them, read back against the numbers that went in."""

from pathlib import Path

import numpy as np
import pytest
import table_layouts
from hypothesis import given, settings
from hypothesis import strategies as st

import syncsweep_cli as ss

HZ = np.geomspace(10, 20000, 60).round(3)
OHMS, DEGREES = (6 + HZ / 1000).round(3), (40 * np.sin(np.log(HZ))).round(3)
ABOVE = [
    [],
    ["* Start Frequency: 10.000 Hz", "* Frequency Step: 1/24 octave", "*"],
    ["% column-1: frequency (Hz)", "% column-2: magnitude at 1 kHz", "% column-3: phase"],
    ["SN 12345", "21.03.2019"],
    ["2 way, 8 ohm nominal", "", "60"],
]
TITLES = [
    (None, 1, 1),
    (("Freq(Hz)", "Z(Ohms)", "Phase(degrees)"), 1, 1),
    (("Freq", "Z_abs", "Z_rad"), 1, np.pi / 180),
    (("f [kHz]", "|Z|", "\u03c6"), 1e-3, 1),
    (("Frequency", "Impedance", "column 3"), 1, 1),
    (("a", "b", "c"), 1, 1),
]


def read(*lines):
    Path("curve.txt").write_text("\n".join(lines) + "\n", "utf-8")
    return ss.read_impedance("curve.txt")


@given(
    above=st.sampled_from(ABOVE),
    titled=st.sampled_from(TITLES),
    mark=st.sampled_from(["", "* ", "# "]),
    dialect=st.sampled_from(
        [("  ", "."), ("\t", "."), (", ", "."), (",", "."), (";", ","), ("\t", ",")]
    ),
    number=st.sampled_from(["{:.6f}", "{:.8E}", "{:+.7f}"]),
    missing=st.sampled_from([None, "NA", "nan", "-inf"]),
    falling=st.booleans(),
)
@settings(max_examples=300)
def test_a_table_reads_back_however_it_is_written(
    above, titled, mark, dialect, number, missing, falling
):
    (titles, per_hz, per_degree), (gap, point) = titled, dialect
    table = np.column_stack([HZ * per_hz, OHMS, DEGREES * per_degree])
    rows = [gap.join(number.format(each).replace(".", point) for each in row) for row in table]
    if missing:
        rows = [gap.join(["0", missing, missing]), *rows, gap.join(["30000", missing, missing])]
    heading = [mark + gap.join(titles)] if titles else []
    found = read(*above, *heading, *rows[:: -1 if falling else 1], "End of data")
    for read_back, written in zip(
        (found.frequency_hz, found.ohms, found.degrees), (HZ, OHMS, DEGREES), strict=True
    ):
        np.testing.assert_allclose(read_back, written, atol=1e-3)


def test_empty_cells_count_only_at_the_ends():
    rows = [f"{hz},{ohms},1.5" for hz, ohms in zip(HZ, OHMS, strict=True)]
    assert len(read("freq_hz,impedance_ohm,phase_deg", "9,,", *rows, "21000,,").ohms) == len(HZ)
    with pytest.raises(ss.SyncsweepError, match="line 4"):
        read(*rows[:3], "14,,", *rows[3:])


def test_frequencies_may_round_alike_or_step_back_a_little_but_not_start_over():
    found = read("10.0 6", "10.0 7", "50 9", "49.8 8", "200 7", "900 8")
    assert (list(found.frequency_hz), list(found.ohms)) == (
        [10, 49.8, 50, 200, 900],
        [6.5, 8, 9, 7, 8],
    )
    with pytest.raises(ss.SyncsweepError, match="line 4: 11 Hz follows 900 Hz"):
        read("10 6", "50 9", "900 8", "11 6", "51 9", "901 8")


def test_titles_choose_among_more_than_three_columns():
    found = read(
        "Index,Frequency,Phase,Impedance,Coherence",
        "1,10,5,6.5,1",
        "2,100,-5,7.5,1",
        "3,1000,9,8,1",
    )
    assert (list(found.ohms), list(found.degrees)) == ([6.5, 7.5, 8], [5, -5, 9])


def test_each_kind_of_curve_is_named_with_the_command_that_takes_it(cli):
    with pytest.raises(ss.SyncsweepError, match=r"in decibels.*syncsweep report"):
        read("Freq(Hz) SPL(dB)", "10 80", "100 85", "1000 86")
    Path("z.txt").write_text("Hz\tOhms\n10\t6\n100\t7\n1000\t8\n")
    with pytest.raises(ss.SyncsweepError, match=r"an impedance.*thiele-small"):
        ss.read_microphone("z.txt")
    cli("impedance --device sim --resistor 100 --duration 1 -o z")
    for line in ("room z", "model z -o model", "export z z --average -o mean.frd"):
        assert "is an impedance" in cli(line, 2).err
    assert "`syncsweep analyze` makes the response" in cli("room z/recording.wav", 2).err
    assert "`syncsweep analyze` takes a recording" in cli("model z/recording.wav -o m", 1).err
    assert "It is an impedance" in cli("analyze z/impedance.zma --sweep z/sweep.wav -o m", 1).err
    assert "[gated_impedance]" in cli("separate z --window 20ms -o gated").err
    assert cli("separate z --window 0.8 -o long").err == ""


@pytest.mark.filterwarnings("ignore::syncsweep_cli.errors.FileWarning")
def test_every_layout_that_a_release_has_read_is_read_rightly():
    for text, has_phase in table_layouts.tables():
        Path("table.txt").write_text(text, "utf-8")
        for curve in (ss.read_microphone("table.txt"), ss.open_curve("table.txt").table):
            assert np.allclose(
                [curve.frequency_hz, curve.db], [table_layouts.HZ, table_layouts.DB]
            ), text
            assert np.allclose(curve.deg, table_layouts.DEG) if has_phase else curve.deg is None, (
                text
            )


def test_a_phase_is_not_read_as_a_level_whatever_the_titles_say(cli):
    rows = [f"{hz} {(180 - hz / 9) % 360 - 180:.1f} 85" for hz in HZ]
    for titles in ("Hz dB deg", "* nothing"):
        Path("table.txt").write_text("\n".join([titles, *rows]))
        assert "wraps like a phase" in cli("eq table.txt -o eq.txt", 1).err


def test_a_table_that_has_lost_its_level_is_refused():
    Path("table.csv").write_text("Freq(Hz),Phase(deg),Level(dB)\n20,9.5,\n900,1.5,\n9000,-8.5,\n")
    with pytest.raises(ss.SyncsweepError, match="not in decibels"):
        ss.read_microphone("table.csv")


def test_the_choice_among_curves_side_by_side_is_named(cli):
    head = ['"Near"\t\t"Far"', "\t".join(['"Frequency [Hz]"\t"Level [dB]"'] * 2)]
    Path("two.txt").write_text("\n".join([*head, *(f"{hz}\t80\t{hz}\t70" for hz in HZ)]))
    assert '"Near" is taken' in cli("export two.txt -o near.frd").err
    assert np.allclose(np.loadtxt("near.frd", comments="*")[:, 1:], [80, 0])


def test_two_rows_make_a_target_and_a_frequency_next_to_zero_is_passed_over(cli):
    Path("target.txt").write_text("20 6\n20000 0\n")
    Path("box.frd").write_text("1e-320 80\n20 80\n1000 80\n20000 80\n")
    assert cli("eq box.frd --target target.txt --filters 2 --json -o eq.txt").json["filters"]

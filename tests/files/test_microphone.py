from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import syncsweep_cli as ss

ROWS = [(20, -1.5), (100.5, 0.25), (1000, 0), (20000, -3.75)]


def read(content, encoding="utf-8"):
    Path("mic.txt").write_bytes(content.encode(encoding) if isinstance(content, str) else content)
    curve = ss.read_microphone("mic.txt")
    return list(zip(curve.frequency_hz, curve.db, strict=True))


@pytest.mark.parametrize(
    "content",
    [
        '"Sens Factor =-1.25dB, SERNO: 1234567"\n20\t-1.5\n100.5\t.25\n1000\t0\n20000\t-3.75\n\n',
        "*1000Hz\t-39.5\n\t\n0 0\n20 -1.5\n100.5 +0.25\n1000 0\n2e4 -3.75 ; extrapolated\n\x1a",
        "% comment\n# comment\n; 1 more\n20, -1.5\n100.5, 0.25\n1000, 0\n20000, -3.75\nEnd of data",
        'sep=;\n2024 calibration;;\n;;\n20;-1,5;\n100,5;0,25;\n"1.000,0";0;\n20.000,0;\u22123,75;',
        '"20","-1,5"\n"100,5","0,25"\n"1000","0"\n"20000","-3,75"',
        "Level (dB),Frequency (kHz)\n-1.5,0.02\n0.25,0.1005\n0,1\n-3.75,20",
        "20 Hz -1.5 dB\n100.5 Hz 0.25 dB\n1000 Hz 0 dB\n1000 Hz 0 dB\n20000 Hz -3.75 dB",
        "Hz,dB,remark\n20,-1.5,ok\n100.5,0.25,ok\n1000,0,reference\n20000,-3.75,",
    ],
)
def test_vendors_and_spreadsheets(content):
    assert np.array(read(content)) == pytest.approx(np.array(ROWS))


@given(
    st.lists(
        st.tuples(st.integers(1, 400000), st.integers(-2000, 2000)),
        min_size=3,
        max_size=30,
        unique_by=lambda row: row[0],
    ),
    st.sampled_from(
        [(" ", "."), ("\t", "."), (",", "."), (";", "."), (";", ","), ("\t", ","), ("  ", ",")]
    ),
    st.sampled_from(
        ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850"]
    ),
    st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    st.sampled_from(["", "Fréquence;Niveau", "* Mikrofon für 0°"]),
    st.booleans(),
)
def test_any_way_to_save_a_table_reads_back(points, dialect, encoding, end, title, falling):
    rows = sorted((100 + hz / 10, db / 100) for hz, db in points)
    lines = [
        f"{hz:.1f}|{db:.2f}".replace(".", dialect[1]).replace("|", dialect[0]) for hz, db in rows
    ]
    found = read(end.join([title, *lines[:: -1 if falling else 1]]), encoding)
    assert np.array(found) == pytest.approx(np.array(rows))


def test_a_third_column_is_the_phase():
    read("20 0 170\n200 0 -170\n2000 0 -150")
    assert ss.read_microphone("mic.txt").at(np.array([20 * 10**0.5])) == pytest.approx([-1])


@pytest.mark.parametrize(
    ("content", "line"),
    [
        ("", 1),
        ("Dear customer,\nthank you.", 1),
        ("20 0\n100 nan\n1000 0\n2000 1", 2),
        ("Hz,dB\n#DIV/0!,-1.5\n100,0\n1000,0\n2000,1", 2),
        ("20 0\n100 0\n1000 0\n2000 1..5", 4),
        ("20 0\n1000 0\n100 0\n2000 1", 3),
        ("20 0\n20 2\n100 0\n100 1\n2000 0\n2000 1", 6),
        ("20 0\n100 0 5\n1000 0\n2000 1", 2),
        ("20 84.5\n100 88\n1000 87", 1),
        ("20,1,5\n100,0,25\n1000,0,0", 1),
        ("20,5,1,5\n100,5,0,25\n1000,5,0,0", 1),
        ("1,000\t1\n2,000\t0\n500,000\t1", 1),
        ("0.001 0.5\n0.002 0.1\n0.003 0", 3),
        ("Hz\t0 deg (dB)\t90 deg (dB)\n20\t0\t0.5\n100\t0\t1\n1000\t0\t2", 2),
        (b"RIFF\x24\x08\x01\x00WAVEfmt and more of the same", 1),
    ],
)
def test_what_is_ambiguous_or_no_calibration_is_refused_with_its_line(content, line):
    with pytest.raises(ss.SyncsweepError, match=f"mic.txt, line {line}: "):
        read(content)


@given(st.binary() | st.text('0123456789 \t\n\n,;.-e"*#').map(str.encode))
def test_any_bytes_give_a_curve_or_an_error(data):
    with suppress(ss.SyncsweepError):
        assert all(hz > 0 and abs(db) <= 60 for hz, db in read(data))


@given(
    row=st.integers(0, 5),
    place=st.integers(0, 11),
    new=st.sampled_from([*"0 9,.;-eO\t", "", "\u2013", "nan", "#N/A", " dB"]),
    delimiter=st.sampled_from("\t ,;"),
)
@settings(max_examples=400)
def test_a_changed_row_is_read_or_refused_and_never_dropped(row, place, new, delimiter):
    lines = [f"{hz:.1f}{delimiter}-1.25" for hz in (25.5, 85, 450, 2500, 9500, 21000)]
    lines[row] = lines[row][:place] + new + lines[row][place + 1 :]
    try:
        rows = read("\n".join(["Frequency and level", *lines]))
    except ss.SyncsweepError as error:
        assert ", line " in str(error)
    else:
        assert len(rows) == len(lines)


def test_a_phase_in_radians_is_converted():
    read("Hz,dB,Phase (rad)\n20,0,0.5\n200,0,0\n2000,1,-1")
    assert ss.read_microphone("mic.txt").deg == pytest.approx(np.degrees([0.5, 0, -1]))

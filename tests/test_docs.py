"""The manual and the help pages say what the program does."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import click
import numpy as np
import pytest
from kit import PROGRAM, ROOT, save
from run_guides import pictures, rerun
from servers import require

import syncsweep_cli as ss
from syncsweep_cli.commands.main import root
from syncsweep_cli.devices.simulator import FAULTS

PAGES = {path.name: path for path in (ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md")))}
MANUAL = "\n".join(path.read_text("utf-8") for path in PAGES.values())


def commands(group=root):
    for name in group.list_commands(None):
        found = group.get_command(None, name)
        yield from commands(found) if isinstance(found, click.Group) else [found]


def blocks(text, language):
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


def run_example(cli, line):
    """With the simulator in place of the reader's devices. Its loudspeaker is on output 1."""
    line = re.sub(r"Scarlett|UMIK|DAC", "sim", line).replace("--play 2", "--play 1")
    if line != "syncsweep devices":
        cli(line.removeprefix("syncsweep "))


@pytest.fixture
def readers_files():
    for text in blocks(MANUAL, "(?:text|toml)"):
        Path(re.match(r"[*#] ([\w.]+)", text)[1]).write_text(text, "utf-8")
    shutil.copy(ROOT / "examples/limits.toml", ".")
    save("clip.wav", 0.2 * np.sin(np.arange(20000) / 20))


@pytest.mark.parametrize(
    "name",
    [name for name, path in PAGES.items() if re.search("```(sh|python)", path.read_text("utf-8"))],
)
def test_a_pages_examples_run(cli, readers_files, name):
    text, names = PAGES[name].read_text("utf-8"), {}
    lines, programs = "".join(blocks(text, "sh")).splitlines(), blocks(text, "python")
    for line in lines:
        run_example(cli, line)
        for output in re.findall(r" -o (\S+)", line):
            path = Path(output)
            assert any(path.iterdir()) if path.is_dir() else path.stat().st_size > 100, line
    for code in programs:
        exec(code, names)
    assert lines or names["response"].db(2)[200] == pytest.approx(-32.02, abs=0.01)


@pytest.mark.parametrize("name", sorted(each.name for each in (ROOT / "docs/guides").glob("*.md")))
def test_a_guide_runs_with_the_verdicts_and_the_pictures_that_it_shows(name):
    text, verdicts = PAGES[name].read_text("utf-8"), r"(?m)^(?:PASS|WARN|FAIL)|\[\w+\]$"
    require(*set(re.findall(r"(?m)^\$ .*\b(sox|ffmpeg)\b[ ']", text)))
    assert re.findall(verdicts, rerun(text, Path())) == re.findall(verdicts, text)
    assert pictures(text) and all(
        next(Path().rglob(each)).stat().st_size > 10000 for each in pictures(text)
    )


def test_every_help_page_has_an_example_that_runs(cli, readers_files, woofer):
    for name in ("speaker", "left", "right", "unit", "good", "amp", "takes"):
        shutil.copytree("woofer", name)
    cli("impedance --device sim --resistor 100 --duration 1 -o driver")
    cli("measure --device sim:piston --duration 1 --angles 0,10 -o polar")
    cli("measure --device sim:room --duration 1 --each 1,2 -o system")
    cli("analyze unit --buzz --force -o unit")
    for serial in "123":
        shutil.copytree("unit", f"today/{serial}")
    shutil.copytree("today", "good-units")
    cli("generate -o take.wav")
    cli("deconvolve take.wav --sweep take.wav -o h.wav")
    order = ("generate", "model")
    for command in sorted(commands(), key=lambda each: each.name not in order):
        examples = re.findall(r"^ *(syncsweep .*)", command.help, re.MULTILINE)
        assert examples and "json" in command.options and len(command.first) <= 6
        for line in (each for each in examples if "sox " not in each or shutil.which("sox")):
            line = line.replace("takes/*.wav", "take.wav sweep.wav --jobs 1")
            run_example(cli, line + " --force" * ("force" in command.options))
    assert Path("through-amp.wav").exists()


def test_every_flag_in_the_manual_and_in_a_message_exists():
    known = {
        flag
        for command in commands()
        for each in command.params
        for flag in (*each.opts, *each.secondary_opts)
    }
    source = "".join(path.read_text("utf-8") for path in (ROOT / "syncsweep_cli").rglob("*.py"))
    others = {"--help", "--force-reinstall"}
    assert set(re.findall(r"(?<![\w-])--(?!tone)[a-z][a-z\d-]+", MANUAL + source)) - others <= known


def test_every_fault_and_public_name_is_in_the_manual():
    assert [
        name for name in (*FAULTS, *ss.__all__) if not re.search(rf"`(ss\.)?{name}`", MANUAL)
    ] == []


def test_every_link_leads_somewhere():
    for page in PAGES.values():
        for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            assert (page.parent / target).exists(), (page, target)
            if anchor:
                titles = re.findall(
                    r"^#+ (.*)",
                    (page.parent / (target or page.name)).read_text("utf-8"),
                    re.MULTILINE,
                )
                assert anchor in [
                    re.sub(r"[^\w-]", "", title.lower().replace(" ", "-")) for title in titles
                ]


def test_the_synchronization_figure_shows_what_its_text_says(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples")
    from synchronization import WAYS, current

    wanted, plain, afterwards = (current(way, 9.5).h[60:200, 1] for way in WAYS)
    assert abs(np.angle(afterwards / wanted, deg=True)).max() < 1
    assert abs(np.angle(plain / wanted, deg=True)).min() > 30


@pytest.mark.parametrize(
    ("words", "wanted"),
    [("mea", "measure"), ("measure --loopb", "--loopback"), ("separate --taper k", "kaiser")],
)
def test_shell_completion(words, wanted):
    env = {
        "_SYNCSWEEP_COMPLETE": "bash_complete",
        "COMP_WORDS": f"syncsweep {words}",
        "COMP_CWORD": str(len(words.split())),
    }
    assert subprocess.check_output(PROGRAM, env=os.environ | env, text=True) == f"plain,{wanted}\n"


def test_a_long_help_page_names_every_option_and_describes_them_on_request(cli):
    flags = {each.flag for each in root.get_command(None, "measure").options.values()}
    short, whole = (cli(f"measure {each}").out for each in ("--help", "--help-all"))
    assert flags <= set(re.findall(r"--[\w-]+", short)) and len(short.splitlines()) < 45
    assert cli("check --help-all").out == cli("check --help").out
    assert "Sweeps to average" in whole and "Sweeps to average" not in short

"""Runs the guides' commands, and writes what they print and draw into the guides.

In a `console` block, a line that starts with `$ ` is a command, and the lines under it are its
output. A picture that a guide shows is the file of that name which its commands have written.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

DOCS = Path(__file__).resolve().parent
_BLOCK = re.compile(r"(?<=```console\n)(.*?)(?=```)", re.DOTALL)


def _printed(line: str, folder: Path) -> str:
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    env = os.environ | {"PATH": path, "PYTHONUNBUFFERED": "1"}
    done = subprocess.run(
        line,
        shell=True,
        cwd=folder,
        env=env,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    # A guide shows bad takes and failed checks too, but no wrong call.
    if done.returncode not in (0, 3, 4):
        raise RuntimeError(f"{line}\n{done.stdout}")
    return done.stdout


def rerun(text: str, folder: Path) -> str:
    """The guide, with what its commands print now. They run in `folder`."""
    for content, name in re.findall(r"```(?:text|toml)\n([*#] ([\w.]+).*?)```", text, re.DOTALL):
        (folder / name).write_text(content, "utf-8")

    def block(found: re.Match[str]) -> str:
        lines = (each for each in found[0].splitlines() if each.startswith("$ "))
        return "".join(f"{each}\n{_printed(each[2:], folder)}" for each in lines)

    return _BLOCK.sub(block, text)


def pictures(text: str) -> list[str]:
    """The names of the pictures that the guide's own commands draw."""
    return [name for name in re.findall(r"images/([\w-]+\.png)\)", text) if text.count(name) > 1]


if __name__ == "__main__":
    for guide in map(Path, sys.argv[1:]):
        with tempfile.TemporaryDirectory() as place:
            guide.write_text(new := rerun(guide.read_text("utf-8"), Path(place)), "utf-8")
            for picture in pictures(new):
                shutil.copy(next(Path(place).rglob(picture)), DOCS / "images")

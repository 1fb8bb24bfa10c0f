import subprocess
import sys

SCRIPT = """
import atexit, sys
from syncsweep_cli.commands.shared.process import run_and_exit

def command():
    atexit.register(print, "closed", end="")
    print("said", end=" ")
    return 12 // int(sys.argv[1])

run_and_exit(command)
"""


def ended(divisor):
    return subprocess.run(
        [sys.executable, "-E", "-c", SCRIPT, divisor], capture_output=True, text=True
    )


def test_the_quick_end_keeps_the_code_the_output_and_the_exit_handlers():
    done = ended("4")
    assert (done.returncode, done.stdout, done.stderr) == (3, "said closed", "")


def test_a_command_that_raises_does_not_end_as_a_success():
    done = ended("0")
    assert (done.returncode, done.stdout) == (1, "said closed")
    assert "ZeroDivisionError" in done.stderr

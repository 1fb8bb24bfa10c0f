"""The options of the commands that make a live take."""

from syncsweep_cli import bounds
from syncsweep_cli.commands.shared import options as shared
from syncsweep_cli.commands.shared.declaration import optional, repeatable, valued
from syncsweep_cli.errors import UsageError
from syncsweep_cli.units import whole_number_in


def _tag(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not (key.strip() and equals):
        raise UsageError(f"{text!r} is not a tag. Write KEY=VALUE, such as serial=1042.")
    return key.strip(), value


class TakeOptions(shared.ReportOption, shared.StrictOption, shared.WritingOptions):
    output = shared.optional_output("DIR", "The result folder. [default: the date and time]")
    note = optional("Run", "--note", "TEXT", str, "A note to keep with the result.")
    tag = repeatable(
        "Run", "--tag", "KEY=VALUE", _tag, "A tag to keep with the result. May be repeated."
    )
    retries = valued(
        "Run",
        "--retries",
        "N",
        whole_number_in(bounds.RETRIES),
        "Measure again after a dropout, another sound or readings that differ, up to N times.",
        default="0",
    )

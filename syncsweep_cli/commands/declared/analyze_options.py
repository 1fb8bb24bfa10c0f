"""The options and the help of `syncsweep analyze`."""

from syncsweep_cli.bounds import Bound
from syncsweep_cli.commands.shared import options as shared
from syncsweep_cli.commands.shared.declaration import flag, optional, path_arguments
from syncsweep_cli.commands.shared.framework import Command
from syncsweep_cli.units import whole_number_in


class AnalyzeOptions(
    shared.RecordingOptions,
    shared.SeparationOptions,
    shared.BuzzOptions,
    shared.EachOption,
    shared.ReportOption,
    shared.StrictOption,
    shared.WritingOptions,
):
    """Turn recordings into responses: deconvolve, then separate.

    An INPUT is an audio file, - for standard input, or a folder from `measure`, whose settings
    become the defaults.

    \b
    Examples:
      syncsweep analyze take.wav --sweep sweep.wav -o result
      syncsweep analyze takes/*.wav --sweep sweep.wav -o results
    """

    inputs = path_arguments("inputs", "INPUT...")
    output = shared.output_option(
        "DIR", "The result folder; with several inputs, a folder of them."
    )
    jobs = optional(
        "Batch",
        "-j --jobs",
        "N",
        whole_number_in(Bound(1, 1024)),
        "Processes to use. [default: one for each core]",
        repeated=False,
    )
    resume = flag(
        "Batch",
        "--resume",
        "Keep the results that an earlier run of this batch finished.",
        repeated=False,
    )
    batch = flag(
        "Batch", "--batch", "Write DIR/<stem>/ and summary.csv even for one input.", repeated=False
    )


analyze = Command(AnalyzeOptions, "analyze.analyze", first="sweep output channels loopback mic-cal")

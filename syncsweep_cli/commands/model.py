"""`syncsweep model` fits a Hammerstein model to a result."""

from dataclasses import replace

from syncsweep_cli import bounds
from syncsweep_cli.analysis.fidelity import fit_model
from syncsweep_cli.commands.options import CHANNEL, WritingOptions
from syncsweep_cli.commands.output import Output, findings_with_flags
from syncsweep_cli.commands.overwrite import check_overwrite, lock
from syncsweep_cli.commands.parameters import argument, command, option
from syncsweep_cli.files.model import model_files, write_model
from syncsweep_cli.files.result import read_deconvolved, read_result
from syncsweep_cli.units import parse_path, whole_number_in
from syncsweep_cli.views.terminal.listings import model_lines
from syncsweep_cli.views.terminal.screen import Line
from syncsweep_cli.views.terminal.summary import finding_lines, simulated_note


class ModelOptions(WritingOptions):
    folder = argument("DIR")
    output = option(
        "Output",
        "-o --output",
        "MODEL",
        parse_path,
        "The folder to write: model.json, and a WAV file for each power.",
        required=True,
        repeated=False,
    )
    powers = option(
        "Model",
        "--powers",
        "N",
        whole_number_in(bounds.ORDER),
        "The highest power. [default: the result's highest order]",
    )
    verify = option(
        "Model",
        "--verify",
        "DIR",
        parse_path,
        "A quieter take of the same device, to test the model on.",
    )
    channel = CHANNEL


@command(first="output verify powers channel")
def model(options: ModelOptions, out: Output) -> None:
    """Fit a generalized Hammerstein model: one filter for each power of the input.

    \b
    Example:
      syncsweep model amp -o amp.model
    """

    folder, result = options.output, read_result(options.folder)
    lock(options, folder, is_folder=True)
    check_overwrite(options, model_files(folder, options.powers or len(result.impulse_responses)))
    other = read_result(options.verify) if options.verify else None
    fitted = fit_model(
        result, read_deconvolved(options.folder), options.channel, options.powers, other
    )
    fitted = replace(fitted, findings=findings_with_flags(fitted.findings))
    out.emit(write_model(folder, fitted))
    out.say(model_lines(fitted))
    out.warn(finding_lines([*result.findings, *fitted.findings]))
    out.say([Line("Wrote", f"{folder}{simulated_note(result.origin.simulated)}")])

from dataclasses import replace

from syncsweep_cli.base import bounds
from syncsweep_cli.base.units import parse_path, whole_number_in
from syncsweep_cli.commands.shared import options as shared
from syncsweep_cli.commands.shared.declaration import optional, path_argument
from syncsweep_cli.commands.shared.framework import command
from syncsweep_cli.commands.shared.output import Output
from syncsweep_cli.views.terminal.screen import Line


class ModelOptions(shared.ChannelOption, shared.WritingOptions):
    folder = path_argument("folder", "DIR")
    output = shared.output_option(
        "MODEL", "The folder to write: model.json, and a WAV file for each power."
    )
    powers = optional(
        "Model",
        "--powers",
        "N",
        whole_number_in(bounds.ORDER),
        "The highest power. [default: the result's highest order]",
    )
    verify = optional(
        "Model",
        "--verify",
        "DIR",
        parse_path,
        "A quieter take of the same device, to test the model on.",
    )


@command(ModelOptions, first="output verify powers channel")
def model(options: ModelOptions, out: Output) -> None:
    """Fit a generalized Hammerstein model: one filter for each power of the input.

    \b
    Example:
      syncsweep model amp -o amp.model
    """
    from syncsweep_cli.analysis.hammerstein.fidelity import fit_model
    from syncsweep_cli.commands.shared import guards
    from syncsweep_cli.files.deconvolved_file import read_deconvolved
    from syncsweep_cli.files.folder import read_result
    from syncsweep_cli.files.model_folder import model_files, write_model
    from syncsweep_cli.views.terminal.listings import model_lines
    from syncsweep_cli.views.terminal.summary import finding_lines, simulated_note
    from syncsweep_cli.workflows.flags import findings_with_flags

    folder, result = options.output, read_result(options.folder)
    guards.own(options, folder, is_folder=True)
    guards.claim(options, model_files(folder, options.powers or len(result.impulse_responses)))
    other = read_result(options.verify) if options.verify else None
    fitted = fit_model(
        result, read_deconvolved(options.folder), options.channel, options.powers, other
    )
    fitted = replace(fitted, findings=findings_with_flags(fitted.findings))
    out.emit(write_model(folder, fitted))
    out.say(model_lines(fitted))
    out.warn(finding_lines([*result.findings, *fitted.findings]))
    out.say([Line("Wrote", f"{folder}{simulated_note(result.origin.simulated)}")])

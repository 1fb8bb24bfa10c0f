from syncsweep_cli.base import bounds
from syncsweep_cli.commands.shared import options
from syncsweep_cli.commands.shared.framework import Call, command, parse_path, paths
from syncsweep_cli.views.terminal.screen import Line


@command(
    paths("folder", "DIR"),
    options.output("MODEL", "The folder to write: model.json, and a WAV file for each power."),
    options.valued(
        "Model",
        "--powers",
        "N",
        options.whole(bounds.ORDER),
        "The highest power. [default: the result's highest order]",
    ),
    options.valued(
        "Model",
        "--verify",
        "DIR",
        parse_path,
        "A quieter take of the same device, to test the model on.",
    ),
    options.CHANNEL,
    *options.GENERAL,
    first="output verify powers channel",
)
def model(call: Call) -> None:
    """Fit a generalized Hammerstein model: one filter for each power of the input.

    \b
    Example:
      syncsweep model amp -o amp.model
    """
    from syncsweep_cli.analysis.hammerstein.fidelity import fit_model
    from syncsweep_cli.files.deconvolved import read_deconvolved
    from syncsweep_cli.files.folder import read_result
    from syncsweep_cli.files.model import model_files, write_model
    from syncsweep_cli.files.writing import claim
    from syncsweep_cli.views.terminal.listings import model_lines
    from syncsweep_cli.views.terminal.summary import finding_lines

    folder, result = call["output"], read_result(call["folder"])
    claim(model_files(folder, call["powers"] or len(result.impulse_responses)), call["force"])
    other = read_result(call["verify"]) if call["verify"] else None
    fitted = fit_model(
        result, read_deconvolved(call["folder"]), call["channel"], call["powers"], other
    )
    call.emit(write_model(folder, fitted))
    call.say(model_lines(fitted))
    call.warn(finding_lines([*result.findings, *fitted.findings]))
    call.say([Line("Wrote", f"{folder}{' (of a simulated device)' * result.origin.simulated}")])

"""What `syncsweep model` does."""

from dataclasses import replace

from syncsweep_cli.analysis.fidelity import fit_model
from syncsweep_cli.commands.declared.model_options import ModelOptions
from syncsweep_cli.commands.shared import guards
from syncsweep_cli.commands.shared.flags import findings_with_flags
from syncsweep_cli.commands.shared.output import Output
from syncsweep_cli.files.model import model_files, write_model
from syncsweep_cli.files.result import read_deconvolved, read_result
from syncsweep_cli.views.terminal.listings import model_lines
from syncsweep_cli.views.terminal.screen import Line
from syncsweep_cli.views.terminal.summary import finding_lines, simulated_note


def model(options: ModelOptions, out: Output) -> None:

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

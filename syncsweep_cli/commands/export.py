"""What `syncsweep export` does."""

from syncsweep_cli.base.findings import verdict_of
from syncsweep_cli.commands.declared.export_options import ExportOptions
from syncsweep_cli.commands.shared import guards, settings
from syncsweep_cli.commands.shared.output import Output
from syncsweep_cli.errors import UsageError
from syncsweep_cli.files import exports
from syncsweep_cli.files.records import document
from syncsweep_cli.views.terminal.screen import Line
from syncsweep_cli.views.terminal.summary import finding_lines


def export(options: ExportOptions, out: Output) -> None:

    path = options.output
    if len(options.folders) > 1 and not options.average:
        raise UsageError(
            f"{len(options.folders)} folders are given for one file. Give one, or add --average."
        )
    for_wav = path.suffix.lower() == ".wav"
    wav_only = (
        ExportOptions.length,
        ExportOptions.rate,
        ExportOptions.bits,
        ExportOptions.normalize,
    )
    for option in (ExportOptions.phase,) if for_wav else wav_only:
        if options.flagged(option):
            raise UsageError(f"--{option.name} has no meaning for {path.name}. Leave it out.")
    results = [settings.result(options, folder) for folder in options.folders]
    if options.average:
        out.note(
            *options.unused("on a mean of H1's power", ExportOptions.phase, ExportOptions.order)
        )
    if path.suffix.lower() in (".mat", ".npz"):
        reason = f"on {path.name}, which holds every order as complex numbers"
        out.note(*options.unused(reason, ExportOptions.phase, ExportOptions.order))
    guards.claim_files(options, path)
    for result in () if options.allow_failed else results:
        result.require_trusted("To export it all the same, add --allow-failed.")
    wanted = exports.ExportSettings(
        options.channel,
        options.order,
        options.phase,
        options.length,
        options.rate,
        options.bits or "float",
        options.normalize,
    )
    content = (
        exports.export_mean(path, results, options.channel)
        if options.average
        else exports.export(path, results[0], wanted)
    )
    findings = [finding for result in results for finding in result.findings]
    out.warn(finding_lines(findings))
    out.say([Line("Wrote", f"{path}: {content}")])
    out.emit(
        document("export", {"file": path, "content": content, "verdict": verdict_of(findings)})
    )

"""What `syncsweep room` does."""

from syncsweep_cli.commands.declared.room_options import RoomOptions
from syncsweep_cli.commands.shared import guards
from syncsweep_cli.commands.shared.outcome import results_in
from syncsweep_cli.commands.shared.output import Output
from syncsweep_cli.files.tables import ROOM, ROOM_TABLE, room_document, write_room
from syncsweep_cli.views.terminal.listings import room_lines
from syncsweep_cli.views.terminal.screen import Line
from syncsweep_cli.views.terminal.summary import finding_lines
from syncsweep_cli.workflows.rooms import survey


def room(options: RoomOptions, out: Output) -> None:

    if folder := options.output:
        guards.own(options, folder, is_folder=True)
        guards.claim(options, [folder / ROOM, folder / ROOM_TABLE])
    positions, findings = survey(
        results_in(out, options.inputs),
        options.channel,
        "third" if options.bands == "third" else "octave",
    )
    out.say(line for position in positions for line in room_lines(position))
    out.warn(finding_lines(findings))
    if folder:
        write_room(folder, positions)
        out.say([Line("Wrote", str(folder / ROOM_TABLE))])
    out.emit(room_document(positions))

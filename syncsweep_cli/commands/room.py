from syncsweep_cli.commands.shared import options as shared
from syncsweep_cli.commands.shared.declaration import choice, path_arguments
from syncsweep_cli.commands.shared.framework import command
from syncsweep_cli.commands.shared.output import Output


class RoomOptions(shared.ChannelOption, shared.WritingOptions):
    inputs = path_arguments("inputs", "INPUT...")
    output = shared.optional_output("DIR", "The folder for room.csv and room.json.")
    bands = choice(
        "Output", "--bands", ("octave", "third"), "The width of the bands", default="octave"
    )


@command(RoomOptions, first="output bands channel")
def room(options: RoomOptions, out: Output) -> None:
    """Give a room's decay times and clarity, after the published description of ISO 3382.

    An INPUT is a result folder, a folder from `--each`, or an impulse response in an audio file.
    Several also get their mean.

    \b
    Example:
      syncsweep room left right --bands third -o acoustics
    """
    from syncsweep_cli.commands.shared import guards
    from syncsweep_cli.files.room_tables import ROOM, ROOM_TABLE, room_document, write_room
    from syncsweep_cli.views.terminal.room_lines import room_lines
    from syncsweep_cli.views.terminal.screen import Line
    from syncsweep_cli.views.terminal.summary import finding_lines
    from syncsweep_cli.workflows.rooms import survey

    if folder := options.output:
        guards.own(options, folder, is_folder=True)
        guards.claim(options, [folder / ROOM, folder / ROOM_TABLE])
    positions, findings = survey(
        options.inputs, options.channel, "third" if options.bands == "third" else "octave"
    )
    out.say(line for position in positions for line in room_lines(position))
    out.warn(finding_lines(findings))
    if folder:
        write_room(folder, positions)
        out.say([Line("Wrote", str(folder / ROOM_TABLE))])
    out.emit(room_document(positions))

"""The work of each command, with no terminal.

A workflow joins audio interfaces, files and signal processing: `measure` for a live take, `analyze`
for a recording on disk, and `sets` for several results that belong together.
"""

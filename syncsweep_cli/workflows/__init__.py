"""The work of each command, with no terminal.

A workflow joins audio interfaces, files and signal processing: `acquisition` for a live take,
`jobs` for a recording on disk, `batch` for many, and so on.
"""

"""The command line.

`declared` has each command's options and help, and the module of the command's name calls a
workflow and shows the result. `shared` is what they have in common.
"""

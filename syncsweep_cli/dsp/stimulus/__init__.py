"""What is played.

`layout` places the sweep among its silences, markers and outputs. `from_file` and `fit` recover a
sweep's parameters from another program's file.
"""

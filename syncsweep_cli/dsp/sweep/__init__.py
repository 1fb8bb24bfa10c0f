"""The stimulus.

`design` makes the synchronized sweep, `stimulus` routes it to outputs, `inverse` makes its
inverse filter, and `windows` places each order's window. `from_file` and `fitting` recover a
sweep's parameters from another program's file.
"""

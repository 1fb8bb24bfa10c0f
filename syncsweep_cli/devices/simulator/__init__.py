"""A computed audio interface, for trying syncsweep without hardware.

`card` is the interface, `models` are the devices under test, and `faults` disturb a take.
"""

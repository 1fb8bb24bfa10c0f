"""What every other package may use, and what needs no numpy.

`bounds` holds the accepted ranges, `units` parses values as people type them, and `findings`
is what a check reports. Help pages import these, so they must stay quick to load.
"""

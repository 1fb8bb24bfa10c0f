"""The checks of a take, each named for what it finds.

A check returns findings and changes nothing. Only `dsp.pipeline` calls them.
"""

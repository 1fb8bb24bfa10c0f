"""The checks of a take.

A check returns findings, changes nothing, and knows nothing of the others. The table in `findings`
says which finding explains which. `run` applies the checks to each repeat of the sweep.
"""

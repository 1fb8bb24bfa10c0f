"""The checks of a take.

A check returns findings, changes nothing, and knows nothing of the others: `base.finding_table`
says which finding explains which. `each_repeat` runs the checks of the `recording` and of its
`disturbances`. `cable` checks a loopback, `clocks` the timing, `response` the separated result,
and `jig_wiring` an impedance. Only `dsp.pipeline` calls them.
"""

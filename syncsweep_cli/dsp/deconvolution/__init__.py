"""From a take to its deconvolved response.

`locate` finds the sweep on one input, and `select_sweep` chooses one occurrence for all inputs.
`drift` measures the recorder's clock from `markers` or `repeats`. `single_input` deconvolves
each input, and `time_zero` puts them all on one time axis.
"""

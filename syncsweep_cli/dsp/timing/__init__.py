"""From a take to its deconvolved response, on the right time axis.

`locate` finds the sweep on one input, and `select` chooses one occurrence for all inputs. `clock`,
`cross_check` and `drift` measure the recorder's clock. `one_input` deconvolves each input, and
`all_inputs` puts them on one time zero.
"""

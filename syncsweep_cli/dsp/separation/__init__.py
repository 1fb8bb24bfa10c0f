"""From the deconvolved response to one response for each harmonic order.

`all_orders` is the stage. `orders` windows each order, `frequency_response` and
`impulse_response` transform it, and `metrics` sums the result up. `phase` and `output_spectra`
are further views of a result.
"""

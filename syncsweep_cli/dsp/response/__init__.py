"""From the deconvolved response to one response for each harmonic order.

`assemble` is the stage. `orders` windows each order, `spectra` transforms it, `adaptive` shortens
the harmonics' windows, `edges` adds the method's own error to the floor, and `metrics` sums the
result up. `tracking` measures what follows the sweep without being a low harmonic of it.
"""

"""The signal processing: arrays and records in, arrays and records out.

`generate`, `deconvolve` and `separate` are the three steps of Novak, Lotton and Simon (2015), and
need nothing else but `numerics`. `pipeline` puts the rest around them, in the order of the
packages: `stimulus`, `records`, `noise`, `timing`, `response` and `checks`. Nothing here touches a
file, an audio interface or a terminal.
"""

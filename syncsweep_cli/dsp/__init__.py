"""The signal processing: arrays and records in, arrays and records out.

Start with `pipeline`, which runs the stages in order. The packages follow the data: `basics`,
`sweep`, `records`, `deconvolution`, `separation` and `checks`. Each imports only earlier ones,
and none touches a file, an audio interface or a terminal.
"""

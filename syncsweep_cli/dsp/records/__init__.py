"""The frozen dataclasses that pass from one stage to the next.

A `Take` becomes a `Deconvolved` response under an `Alignment`, and that becomes a `Result`
under a `Separation`. The field names of a stored record are its JSON keys.
"""

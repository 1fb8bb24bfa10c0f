"""Reading and writing, with one module for each format.

`records` turns dataclasses into versioned JSON, `decoding` reads what people's editors save, and
`writing` decides when a file may be replaced.
"""

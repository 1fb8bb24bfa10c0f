"""Reading and writing, with one module for each format.

`documents` turns dataclasses into versioned JSON, `text` reads what people's editors save, and
`atomic` decides when and how a file is replaced.
"""

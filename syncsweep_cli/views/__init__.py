"""What people see.

`charts` holds what is drawn. `terminal`, `figures` and `html` draw it.
"""

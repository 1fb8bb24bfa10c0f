"""What is made from a result.

It holds pass or fail against `limits`, `compression` over a series of levels, `gain_advice`
from a short burst, and the `hammerstein` model.
"""

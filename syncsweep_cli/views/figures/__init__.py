"""Figures drawn with matplotlib. `sheet` lays out the panels that the other modules draw."""

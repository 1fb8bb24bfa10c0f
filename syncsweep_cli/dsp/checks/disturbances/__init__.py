"""Checks of the residual: did another sound come in, or did the input's gain move?"""

"""Checks of the recorded samples: is the sweep there, whole, and within the input's range?"""

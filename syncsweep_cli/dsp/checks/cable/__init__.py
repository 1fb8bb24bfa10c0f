"""Checks of the loopback: does it hold a clean, unbroken copy of the sweep?"""

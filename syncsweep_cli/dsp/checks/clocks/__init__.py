"""Checks of the timing: can the drift and time zero be believed?"""

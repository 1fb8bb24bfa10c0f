"""Checks of the separated response: its noise, its arrival, its decay and its gate."""

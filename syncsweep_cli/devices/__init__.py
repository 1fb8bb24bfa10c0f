"""Audio interfaces: the things that play and record.

`stream` says what a measurement needs from one. `portaudio`, `simulator` and `software` provide
it. `catalog` lists the sound cards, and `endpoints` finds the one that a user names.
"""

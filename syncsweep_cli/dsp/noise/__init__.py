"""What a take holds besides the harmonics of the sweep.

`floor` is the steady noise. `spectrogram` and `residual` find the sounds that come and go.
"""

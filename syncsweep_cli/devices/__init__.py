"""Audio interfaces: the things that play and record.

`protocol` says what a measurement needs from one. `portaudio` and `simulator` provide it,
`catalog` lists PortAudio's devices, and `choice` opens the one that a user names.
"""

"""PipeWire and PulseAudio, which PortAudio reaches through ALSA's plug-ins.

Those plug-ins are the servers' doors. They claim 32 or 64 channels at 44.1 kHz, whatever the server
plays to. `survey` asks the server's own tools for the truth, `steering` holds a stream on one card,
and `positions` keeps each channel in its place.
"""

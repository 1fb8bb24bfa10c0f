"""Things that play and record: PortAudio and the simulator, behind one protocol."""

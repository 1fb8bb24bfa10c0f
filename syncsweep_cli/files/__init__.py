"""Reading and writing: audio, result folders, calibrations, configurations and exports."""

"""The mathematics: arrays in, arrays out. No files, devices or printing."""

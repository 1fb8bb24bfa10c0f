"""What is worked out from results: limits, equalizers, rooms, drivers, directivity and models."""

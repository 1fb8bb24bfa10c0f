"""A room's decay times and clarity, after the published description of ISO 3382."""

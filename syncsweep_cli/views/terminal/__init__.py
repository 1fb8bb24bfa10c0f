"""Text for a terminal or a pipe: summaries, tables, progress bars and a small chart."""

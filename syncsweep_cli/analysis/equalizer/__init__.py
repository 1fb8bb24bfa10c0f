"""From a curve to the filters that correct it."""

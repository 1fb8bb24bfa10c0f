"""The tests that a take must pass to be trusted. Each returns findings."""

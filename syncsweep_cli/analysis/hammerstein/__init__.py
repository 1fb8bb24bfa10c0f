"""The generalized Hammerstein model.

`model` identifies its filters, `fidelity` measures how well it stands for the device under
test, and `rendering` plays audio through it.
"""

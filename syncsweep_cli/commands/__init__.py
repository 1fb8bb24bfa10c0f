"""The command line, with one module for each command and `shared` for what they have in common.

A command declares its options, calls a workflow and shows the result. It imports the library
inside its function, so that its help page does not wait for numpy.
"""

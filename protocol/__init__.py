"""Wire layouts and session state machines, with no I/O.

The message classes are public where docs/python.md lists them. The rest is internal.
"""

"""All that touches the world.

`gateway.client` and `gateway.testing` are public, as docs/python.md lists. The rest is internal.
"""

"""The matching engine: no I/O, no clock, no wire codes. Internal."""

"""A living market, made by seeded traders that are an ordinary client of a venue.

Only `run.py` does I/O. The rest counts time in turns, and knows only the seed and the replies.
"""

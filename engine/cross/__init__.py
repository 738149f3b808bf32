"""A cross's participants and price. Nothing here changes an order."""

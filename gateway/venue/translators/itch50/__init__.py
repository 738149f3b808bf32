"""TotalView-ITCH 5.0, published."""

"""How an order meets the book or goes to other venues."""

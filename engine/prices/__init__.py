"""The prices and the times that the rules allow an order."""

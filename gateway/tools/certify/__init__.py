"""`ouchgate certify`: plays the market against a user's client, which must know its orders."""

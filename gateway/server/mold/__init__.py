"""A feed port's stream over MoldUDP64."""

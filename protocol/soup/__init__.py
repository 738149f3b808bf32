"""SoupBinTCP 3.0, and 4.10's login. It knows nothing of the messages that it carries."""

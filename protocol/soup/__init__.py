"""SoupBinTCP 3.0. It knows nothing of the messages that it carries."""

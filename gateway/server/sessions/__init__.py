"""A client's connection, from its login to its close."""

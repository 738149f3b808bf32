"""The running venue: sockets, the engine task and signals."""

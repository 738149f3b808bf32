"""Real servers and blocking clients. `gateway.testing` is their public face."""

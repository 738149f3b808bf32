"""What only the status page asks for."""

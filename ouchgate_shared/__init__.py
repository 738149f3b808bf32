"""What both `gateway` and `pytest_ouchgate` need. It imports only the standard library."""

"""One trading day as a state machine: commands in, batches out. No I/O and no clock."""

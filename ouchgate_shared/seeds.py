"""Where a test's resting orders come from."""

SEED_PORT = "seed"
SEED_MPID = "SEED"
SEED_REFUSED = "cannot seed"  # how the refusal of one of its orders begins

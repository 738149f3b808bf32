"""What runs beside a venue: the sandbox, simulated traders, replays, scenarios and test clients."""

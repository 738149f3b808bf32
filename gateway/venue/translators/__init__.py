"""Wire messages to requests, and events to wire messages. No translator imports another."""

"""The log, the trace and clients' problems."""

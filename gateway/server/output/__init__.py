"""The log and the trace."""

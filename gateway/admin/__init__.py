"""The operator's side of a running server: reloads, the control socket and the status page."""

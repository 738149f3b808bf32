"""The crosses, the bands' reference, and the review that keeps a symbol within the rules."""

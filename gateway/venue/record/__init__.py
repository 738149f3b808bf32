"""What the journal stores. It knows no wire protocol."""

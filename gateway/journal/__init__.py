"""The files in `data_dir`. docs/journal.md describes their format."""

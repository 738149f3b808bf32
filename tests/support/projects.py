"""Someone else's project, in a folder."""


def shadow_our_names(folder):
    """Give it an `engine`, a `protocol` and a `gateway` of its own."""
    (folder / "gateway").mkdir()
    for name in "engine.py", "protocol.py", "gateway/__init__.py":
        (folder / name).write_text("THEIRS = True\n")

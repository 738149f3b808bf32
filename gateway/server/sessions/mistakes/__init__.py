"""Why a login or a session failed, with what came and what was wanted, and never a secret."""

"""The versions of a peer's database."""

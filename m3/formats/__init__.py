"""Readers that make a `Market` and writers that take a `Market` or a `Result`."""

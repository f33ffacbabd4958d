"""Solving a `Program`. Nothing here knows what an offer is."""

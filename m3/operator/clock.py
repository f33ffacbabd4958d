"""Comparing the times that messages and markets give."""

from datetime import UTC, datetime


def timestamp(time: datetime) -> float:
    """A time with no offset is UTC. Unlike a conversion to UTC, this also holds the years 1 and 9999."""
    return (time if time.tzinfo else time.replace(tzinfo=UTC)).timestamp()

"""From an allocation to its supporting prices, their ranges, and the ones to publish."""

"""The life of a round: its gate, its clearing or continuous trading, and its publication."""

"""The relational form of the model, and the transactions that read and write it."""

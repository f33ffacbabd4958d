"""A slow reference for small markets. It tries every discrete choice, and shares no code with the engine."""

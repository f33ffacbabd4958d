"""Tools around the engine: many markets at once, repositories of them, models of bidders, and simulation."""

"""Questions about a system beyond its solution. This layer uses the engine, and nothing below imports it."""

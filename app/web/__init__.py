"""The page at `/`: its files, and the built-in examples that it starts from."""

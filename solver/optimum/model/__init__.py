"""The hosting-capacity problem as a cone program. build.py states it."""

"""The physics of a radial feeder: its circuit, DistFlow, its load flow and intervals on its flows."""

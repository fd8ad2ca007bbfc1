"""The physics of networks that are no balanced tree: loops, dependent loads, held voltages, and phases."""

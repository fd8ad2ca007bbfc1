"""The stages that solve the problem. Each takes its input and returns its output."""

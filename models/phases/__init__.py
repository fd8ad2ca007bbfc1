"""Unbalanced networks: what the rows of `electricity` say about their phases, and the lowering of that to nodes."""

"""Flow in pipes, as the solvers see it. The replay has its own."""

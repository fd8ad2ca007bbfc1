"""Cone programs as sparse matrices, and the solvers that take them."""

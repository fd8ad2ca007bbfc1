"""Sparse matrices by column, without SciPy's checks, which take longer than solving a small program."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from hostcap.models.timeline import Floats

DENSE_PRODUCT = 300_000  # multiplications up to which a dense product is the quicker


class Matrix(NamedTuple):
    """Has the attributes of a SciPy CSC matrix that Clarabel reads."""

    data: Floats
    indices: NDArray[np.intp]
    indptr: NDArray[np.intp]
    shape: tuple[int, int]
    columns: NDArray[np.intp]  # of each entry
    has_canonical_format: bool = True

    @classmethod
    def summing(
        cls, rows: NDArray[np.intp], columns: NDArray[np.intp], values: Floats, shape: tuple[int, int]
    ) -> "Matrix":
        """Entries at the same place add up."""
        places = columns * shape[0] + rows
        order = places.argsort(kind="stable")
        places = places[order]
        is_first = np.ones(len(places), bool)
        is_first[1:] = places[1:] != places[:-1]
        firsts = np.flatnonzero(is_first)
        kept = order[firsts]
        return cls.of(rows[kept], columns[kept], np.add.reduceat(values[order], firsts), shape)

    @classmethod
    def of(cls, rows: NDArray[np.intp], columns: NDArray[np.intp], values: Floats, shape: tuple[int, int]) -> "Matrix":
        """From entries in order, by column and then by row."""
        return cls(values, rows, columns.searchsorted(np.arange(shape[1] + 1)), shape, columns)

    def split(self, height: int) -> tuple["Matrix", "Matrix"]:
        """Its first rows, and the others."""
        rows, columns, values, (count, width) = self.indices, self.columns, self.data, self.shape
        if height == count:
            return self, Matrix.of(rows[:0], columns[:0], values[:0], (0, width))
        upper, lower = rows < height, rows >= height
        return (
            Matrix.of(rows[upper], columns[upper], values[upper], (height, width)),
            Matrix.of(rows[lower] - height, columns[lower], values[lower], (count - height, width)),
        )

    def times(self, vector: Floats) -> Floats:
        return np.asarray(np.bincount(self.indices, self.data * vector[self.columns], self.shape[0]), float)

    def transposed_times(self, vector: Floats) -> Floats:
        return np.asarray(np.bincount(self.columns, self.data * vector[self.indices], self.shape[1]), float)

    def gram(self) -> "Matrix":
        """The upper triangle of its transpose times itself."""
        height, width = self.shape
        if not height:
            return self._replace(shape=(width, width))
        used = np.flatnonzero(self.indptr[1:] > self.indptr[:-1])
        if height * len(used) ** 2 > DENSE_PRODUCT:
            product = sparse.triu(self.scipy().T @ self.scipy(), format="csc")
            product.sum_duplicates()
            return Matrix(product.data, product.indices, product.indptr, (width, width), product.tocoo().col)
        dense = np.zeros((height, len(used)))
        dense[self.indices, used.searchsorted(self.columns)] = self.data
        product = dense.T @ dense
        columns, rows = product.nonzero()
        columns, rows = columns[upper := rows <= columns], rows[upper]
        return Matrix.of(used[rows], used[columns], product[rows, columns], (width, width))

    def for_clarabel(self) -> Any:
        """Clarabel reads lists several times faster than arrays."""
        return Matrix(self.data.tolist(), self.indices.tolist(), self.indptr.tolist(), self.shape, self.columns)

    def scipy(self) -> Any:
        return sparse.csc_matrix((self.data, self.indices, self.indptr), self.shape)

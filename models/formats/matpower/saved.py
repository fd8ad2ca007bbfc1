"""A case that was saved as a MAT-file of version 5 to 7, read as data and within limits.

SciPy's reader trusts the sizes that a file states, and is not safe against a damaged one.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hostcap.models.formats.matpower.expressions import Matrix
from hostcap.models.formats.matpower.statements import Case
from hostcap.models.refusals import Refusal, TooLarge
from hostcap.models.wording import excerpt, listing

MARKS = (b"MATLAB 5.0 MAT-file", b"MATLAB 7.3 MAT-file", b"# Created by Octave")
MAX_UNPACKED_BYTES = 50_000_000
MAX_NUMBERS = 3_000_000
MAX_ROWS = 100_000
_MAX_ELEMENTS = 600_000
_HEADER_BYTES = 128
_MATRIX, _COMPRESSED, _UTF8 = 14, 15, 16
_STORED = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_CELL, _STRUCT, _CHAR, _NUMERIC, _IS_COMPLEX = 1, 2, 4, range(6, 16), 0x800
_TABLES = {"baseMVA", "bus", "gen", "branch", "dcline"}

Element = tuple[int, memoryview]  # its type and its content


class _Array(NamedTuple):
    name: str
    kind: int
    is_complex: bool
    shape: tuple[int, ...]
    content: memoryview


def is_saved_case(data: bytes) -> bool:
    return data.startswith(MARKS) or data[124:128] in (b"\x00\x01IM", b"\x01\x00MI")


def read_saved_case(data: bytes) -> Case:
    if data[124:128] not in (b"\x00\x01IM", b"\x01\x00MI"):
        cause = "The file is not a MAT-file of version 5 to 7. Save it with save('case.mat', 'mpc', '-v7')."
        raise Refusal.because(cause, "unsupported_version")
    file = _File("<" if data[126:128] == b"IM" else ">")
    try:
        return file.case(memoryview(data)[_HEADER_BYTES:])
    except (struct.error, zlib.error, ValueError, KeyError, StopIteration):
        raise Refusal.because(f"The MAT-file is damaged: {file.place} cannot be read.") from None


class _File:
    def __init__(self, byte_order: str) -> None:
        self.place = "its list of variables"
        self._order = byte_order
        self._unpacked = self._numbers = self._elements = 0

    def case(self, data: memoryview) -> Case:
        variables = {array.name: array for array in self._variables(data)}
        found = {name: self._fields(array) for name, array in variables.items() if array.kind == _STRUCT}
        found = {name: fields for name, fields in found.items() if "bus" in fields}
        if len(found) > 1 and "mpc" not in found:
            raise Refusal.because(f"The MAT-file holds several cases: {listing(found)}. Save one alone, or as mpc.")
        case = Case()
        for name, array in found.get("mpc", next(iter(found.values()), variables)).items():
            self.place = f"mpc.{excerpt(name)}"
            if array.kind == _CHAR and name == "version":
                case.texts[name] = [self._text(array)]
            elif array.kind == _CELL and name == "bus_name":
                cells = (self._array(content) for _, content in self._split(array.content))
                case.texts[name] = [self._text(cell) if cell.kind == _CHAR else "" for cell in cells]
            elif name in _TABLES:
                case.tables[name] = self._table(array)
            elif array.kind in _NUMERIC and all(array.shape):
                case.tables[name] = np.empty((0, 0))  # only to say that it is not used
        return case

    def _variables(self, data: memoryview) -> Iterator[_Array]:
        for kind, content in self._split(data):
            if kind == _COMPRESSED:
                stream = zlib.decompressobj()
                unpacked = stream.decompress(content, MAX_UNPACKED_BYTES - self._unpacked + 1)
                self._unpacked += len(unpacked)
                if self._unpacked > MAX_UNPACKED_BYTES:
                    raise TooLarge.because(f"Unpacked, the file is over the limit of {MAX_UNPACKED_BYTES // 10**6} MB.")
                if not stream.eof:
                    raise ValueError("cut short")
                kind, content, _ = self._element(memoryview(unpacked))
            if kind != _MATRIX:
                raise ValueError("not a variable")
            yield self._array(content)

    def _element(self, data: memoryview) -> tuple[int, memoryview, memoryview]:
        """The first element's type and content, and what follows it."""
        self._elements += 1
        if self._elements > _MAX_ELEMENTS:
            raise TooLarge.because(f"The file is over the limit of {_MAX_ELEMENTS:,} parts.")
        kind, size = struct.unpack_from(f"{self._order}II", data)
        if 0 < kind >> 16 <= 4:  # a small element lies within its tag
            return kind & 0xFFFF, data[4 : 4 + (kind >> 16)], data[8:]
        if 8 + size > len(data):
            raise ValueError("cut short")
        return kind, data[8 : 8 + size], data[8 + size + (0 if kind == _COMPRESSED else -size % 8) :]

    def _split(self, data: memoryview) -> Iterator[Element]:
        while data:
            kind, content, data = self._element(data)
            yield kind, content

    def _array(self, data: memoryview) -> _Array:
        if not data:
            return _Array("", _NUMERIC[0], False, (0, 0), data)
        _, flags, data = self._element(data)
        _, sizes, data = self._element(data)
        _, name, data = self._element(data)
        (word,) = struct.unpack_from(f"{self._order}I", flags)
        shape = struct.unpack_from(f"{self._order}{min(len(sizes) // 4, 32)}I", sizes)
        return _Array(bytes(name[:100]).decode("latin-1"), word & 0xFF, bool(word & _IS_COMPLEX), shape, data)

    def _fields(self, array: _Array) -> dict[str, _Array]:
        self.place = f"the variable {excerpt(array.name)}"
        if math.prod(array.shape) != 1:
            return {}
        parts = self._split(array.content)
        (width,) = struct.unpack_from(f"{self._order}I", next(parts)[1])
        packed = next(parts)[1]
        names = (bytes(packed[at : at + width]).partition(b"\0")[0] for at in range(0, len(packed), width or 1))
        return {name.decode("latin-1"): self._array(content) for name, (_, content) in zip(names, parts, strict=True)}

    def _table(self, array: _Array) -> Matrix:
        if array.kind not in _NUMERIC or array.is_complex or len(array.shape) != 2:
            raise Refusal.because(f"{self.place} is not a plain table of real numbers.", "wrong_type")
        if not math.prod(array.shape):
            return np.empty((0, 0))
        kind, content, _ = self._element(array.content)
        values = np.frombuffer(content, self._order + _STORED[kind]).reshape(array.shape, order="F")
        self._numbers += values.size
        if self._numbers > MAX_NUMBERS or len(values) > MAX_ROWS:
            raise TooLarge.because(f"{self.place} is over the limit of {MAX_ROWS:,} rows or {MAX_NUMBERS:,} numbers.")
        with np.errstate(invalid="ignore"):  # what is not finite is refused where it is used
            return values.astype(np.float64)

    def _text(self, array: _Array) -> str:
        if not array.content:
            return ""
        kind, content, _ = self._element(array.content)
        wide = "utf-16-le" if self._order == "<" else "utf-16-be"
        return bytes(content[:1000]).decode({_UTF8: "utf-8", 1: "latin-1", 2: "latin-1"}.get(kind, wide), "replace")

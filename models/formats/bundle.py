"""The files of one import, and what their first bytes and their names give away."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import PurePath
from typing import Self

from hostcap.models.decoding import unicode_encoding

CONTAINER_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # a zip, and the compound file of older Office versions


@dataclass(frozen=True)
class Bundle:
    """A reader sees these files and no others: it never opens a path itself."""

    files: Mapping[str, bytes]
    main: str
    """The name of the file that the user gave. It is empty if that came without one."""

    @classmethod
    def of(cls, data: bytes, name: str | None = None) -> Self:
        return cls({name or "": data}, name or "")

    @property
    def data(self) -> bytes:
        return self.files[self.main]

    @property
    def suffix(self) -> str:
        return PurePath(self.main).suffix.lower()

    @property
    def is_container(self) -> bool:
        return self.data.startswith(CONTAINER_MARKS)

    @property
    def is_json(self) -> bool:
        return self.start.startswith("{")

    @cached_property
    def start(self) -> str:
        """The main file's first text. A container has none, whatever it holds uncompressed."""
        if self.is_container:
            return ""
        return self.data[:100_000].decode(unicode_encoding(self.data), errors="ignore").lstrip("\ufeff \t\r\n")

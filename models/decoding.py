"""From bytes to text and to JSON values, however the file was saved."""

import codecs
import json
from collections import Counter
from typing import Any

from hostcap.models.refusals import Refusal, TooLarge, UnreadableJson
from hostcap.models.wording import shown

MAX_CONTAINERS = 1_500_000
MAX_FIELDS = 2_000_000
MAX_VALUES = 20_000_000

_MARKS = (  # UTF-32 first, as its little-endian mark starts like UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)


class RepeatedKeys(dict[str, Any]):
    """A JSON object in which some keys came more than once. It holds the last value of each."""

    repeated: list[str]


def unicode_encoding(data: bytes) -> str:
    """The Unicode form that a byte-order mark declares, or that the zero bytes at the start suggest."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:400]
    if start[1:4] == b"\0\0\0":
        return "utf-32-le"
    if start[:3] == b"\0\0\0":
        return "utf-32-be"
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) * 4 > len(start):
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def unicode_text(data: bytes) -> str:
    """Decodes UTF-8, UTF-16 or UTF-32, without marks or a DOS end-of-file byte. Raises `UnicodeDecodeError`."""
    return data.decode(unicode_encoding(data)).lstrip("\ufeff").rstrip("\x1a")


def legacy_text(data: bytes) -> tuple[str, bool]:
    """Decodes Unicode, or else Windows-1252. The flag says that it was not Unicode."""
    try:
        return unicode_text(data), False
    except UnicodeDecodeError:
        encoding = unicode_encoding(data)
        if encoding != "utf-8":
            raise Refusal.because(f"The file is damaged: it starts as {encoding.upper()}, and breaks off.") from None
        return data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace").rstrip("\x1a"), True


def read_json(data: bytes) -> object:
    """Reads a JSON document. NaN, Infinity and repeated keys are kept, so that validation can point at them."""
    try:
        return load_json(unicode_text(data))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise UnreadableJson.because(
            f"Line {line} is not valid {error.encoding.upper()} (byte 0x{data[error.start]:02X}). "
            "Save the JSON document as UTF-8.",
            "invalid_encoding",
        ) from None


def load_json(text: str) -> object:
    if not text or text.isspace():
        raise UnreadableJson.because("The document is empty. Expected a JSON object.")
    if "[" * 1000 in text[:2000]:
        raise _too_deep()
    for marks, most, noun in (
        ("{[", MAX_CONTAINERS, "objects and lists"),
        (":", MAX_FIELDS, "fields"),
        (",", MAX_VALUES, "values"),
    ):
        if sum(map(text.count, marks)) > most:
            raise TooLarge.because(f"The document is over the limit of {most:,} {noun}.")
    try:
        return json.loads(text, object_pairs_hook=_object)
    except json.JSONDecodeError as error:
        rest = text[error.pos : error.pos + 20].splitlines()
        where = f"at {shown(rest[0])}" if rest else "where the document ends"
        cause = error.msg.removesuffix(" at").removesuffix(" starting")
        raise UnreadableJson.because(
            f"Not valid JSON at line {error.lineno}, column {error.colno}: {cause}, {where}."
        ) from None
    except RecursionError:
        raise _too_deep() from None
    except ValueError:
        raise UnreadableJson.because("The document holds a number with thousands of digits.") from None


def _too_deep() -> UnreadableJson:
    return UnreadableJson.because("The JSON is nested hundreds of levels deep.", "nested_too_deeply")


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) == len(pairs):
        return members
    marked = RepeatedKeys(members)
    marked.repeated = [key for key, count in Counter(key for key, _ in pairs).items() if count > 1]
    return marked

"""The files of an upload, held in memory, and which of them is the master."""

import io
import posixpath
import re
import zipfile
from collections.abc import Mapping

from hostcap.models.decoding import legacy_text
from hostcap.models.formats.bundle import Bundle
from hostcap.models.refusals import Refusal, TooLarge
from hostcap.models.wording import hint, listing, shown

MOST_BYTES = 256 * 2**20  # unpacked
MOST_FILES = 20_000
MOST_DEPTH = 20  # of includes

CIRCUIT = re.compile(r"""^[ \t]*new[ \t]+(object[ \t]*=[ \t]*)?["']?circuit\.""", re.I | re.M)
INCLUDE = re.compile(
    r"""^[ \t]*(?:redir\w*|comp\w*)[ \t]+(?:file[ \t]*=[ \t]*)?(["'(\[{][^"')\]}\r\n]+|[^\s!]+)""", re.I | re.M
)
_LEADS_ON = re.compile(r"^[ \t]*(redirect|compile)[ \t]", re.I | re.M)
_SCRIPTS = (".dss", ".txt", "")


def is_absolute(name: str) -> bool:
    return bool(re.match(r"[/\\]|\w:", name))


class Upload:
    def __init__(self, files: Mapping[str, bytes]) -> None:
        self.files = {posixpath.normpath(name.replace("\\", "/")): data for name, data in files.items()}
        self._folded = {name.lower(): name for name in self.files}

    def find(self, folder: str, name: str) -> str | None:
        """The file that a script in this folder means, as Windows would find it."""
        if is_absolute(name := name.strip()):
            return self._ending_like(name.replace("\\", "/").lower())
        path = posixpath.normpath(posixpath.join(folder, name.replace("\\", "/")))
        return self._lookup(path) or self._lookup(f"{path}.dss")

    def _ending_like(self, path: str) -> str | None:
        """For a path on the author's machine: the file whose whole path in the upload is the longest ending of it."""
        steps = path.split("/")
        return next(filter(None, (self._folded.get("/".join(steps[k:])) for k in range(len(steps)))), None)

    def _lookup(self, path: str) -> str | None:
        return path if path in self.files else self._folded.get(path.lower())

    def text(self, path: str) -> str:
        return legacy_text(self.files[path])[0].replace("\r\n", "\n").replace("\r", "\n")

    def master(self, given: str | None) -> str:
        """Unless it is given: the one script that leads to a circuit, and that no other includes."""
        if given:
            ending = "/" + given.replace("\\", "/").lower()
            endings = [name for name in self.files if name.lower().endswith(ending)]
            if found := self.find("", given) or (endings[0] if len(endings) == 1 else None):
                return found
            raise Refusal.because(
                f"Option master: there is no file {shown(given)}.{hint(given, self.files)}", "unknown_id"
            )
        texts = {name: self.text(name) for name in self.files if posixpath.splitext(name)[1].lower() in _SCRIPTS}
        includes = {
            name: {self.find(posixpath.dirname(name), own.lstrip("\"'([{")) for own in INCLUDE.findall(text)} - {name}
            for name, text in texts.items()
        }
        leading = {name for name, text in texts.items() if CIRCUIT.search(text)}
        for _ in range(MOST_DEPTH):
            leading |= {name for name, own in includes.items() if own & leading}
        roots = sorted(leading.difference(*includes.values()) or leading)
        if not roots:
            raise Refusal.because("No script in the upload has the command `New Circuit`. Add the master file.")
        if len(roots) > 1:
            detail = f"Several scripts could be the master: {listing(roots, 20)}. Name one in the option `master`."
            raise Refusal.because(detail, "missing_field")
        return roots[0]


def holds_scripts(bundle: Bundle) -> bool:
    """Whether it looks like a script, or a zip of scripts. Nothing is unpacked."""
    if not bundle.is_container:
        text = bundle.start.replace("\r", "\n")
        return not bundle.is_json and bool(CIRCUIT.search(text) or _LEADS_ON.search(text))
    names = bundle.data[-4 * 2**20 :].lower()  # a zip ends with its list of files
    return (
        b"[content_types].xml" not in names
        and (b".dss" in names or b".txt" in names)
        and names.count(b"pk\x01\x02") > 0
    )


def unpack(bundle: Bundle, master: str | None) -> tuple[Upload, str]:
    if not bundle.is_container:
        main = bundle.main or "script"
        upload = Upload({name or main: data for name, data in bundle.files.items()})
        return upload, upload.master(main)
    try:
        with zipfile.ZipFile(io.BytesIO(bundle.data)) as archive:
            members = [item for item in archive.infolist() if not item.is_dir() and "__MACOSX/" not in item.filename]
            check_size(len(members), sum(item.file_size for item in members))
            upload = Upload({item.filename: archive.open(item).read(item.file_size) for item in members})
    except (Refusal, MemoryError):
        raise
    except Exception:  # each compression method has errors of its own
        raise Refusal.because("This is no zip that can be read: it is damaged, or has a password.") from None
    return upload, upload.master(master)


def check_size(files: int, size: int) -> None:
    if files > MOST_FILES or size > MOST_BYTES:
        raise TooLarge.because(
            f"The upload is over the limit of {MOST_FILES:,} files or {MOST_BYTES >> 20} MB unpacked."
        )

"""Faults in a study or a file, each with its place and cause."""

from hostcap.models.fields import OutputModel


class Fault(OutputModel):
    pointer: str
    """A JSON Pointer into the study. Empty for the whole document, or where `detail` names a cell or line."""
    code: str
    detail: str


class InvalidInput(Exception):
    """The input cannot be used. Holds every fault that was found."""

    def __init__(self, faults: list[Fault]) -> None:
        super().__init__(faults)
        self.faults = faults

    def __str__(self) -> str:
        return "\n".join(f"{fault.pointer}: {fault.detail}" if fault.pointer else fault.detail for fault in self.faults)

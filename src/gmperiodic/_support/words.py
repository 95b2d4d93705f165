"""The base of every outcome that has a name."""

from enum import StrEnum


class Word(StrEnum):
    """An enumeration that compares, prints and is saved as its plain string, in a list too."""

    def __repr__(self) -> str:
        return repr(self.value)

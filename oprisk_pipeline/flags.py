"""Warnings that travel with a result."""

from typing import Self


class Flag(str):
    """A stable code, equal to its own text, with a sentence that says what to do.

    >>> "thin_cell" in [Flag("thin_cell", "Three losses are too few to fit.")]
    True
    """

    message: str

    def __new__(cls, code: str, message: str = "") -> Self:
        flag = super().__new__(cls, code)
        flag.message = message
        return flag

"""What a floor may be called. Its name becomes a folder's name and a field of a CSV file."""

import re
import unicodedata

from knitter_ros.errors import KnitterError, printable
from knitter_ros.model.building import ESCALATOR, LIFT, STAIRS

CONNECTOR_KINDS = (STAIRS, LIFT, ESCALATOR)  # in a floor mark, these say how the walker leaves
LONGEST_NAME = 40  # characters; at four bytes each, well within a file name's 255
PUNCTUATION = " +-_.()"  # that no file system, shell glob or CSV reader minds
DEVICES = r"(?i)(con|prn|aux|nul|com\d|lpt\d)(\..*)?"  # no folder has such a name on Windows


def mend_floor_name(text: str) -> str:
    """`text` with "_" for each character that a name cannot hold; empty if nothing is left."""
    words = " ".join(unicodedata.normalize("NFC", text).replace("\N{MINUS SIGN}", "-").split())
    name = "".join(char if _fits(char) else "_" for char in words)[:LONGEST_NAME].strip(" .")
    if not any(char.isalnum() for char in name):
        return ""
    return f"_{name}"[:LONGEST_NAME].strip(" .") if re.fullmatch(DEVICES, name) else name


def checked_floor_name(text: str) -> str:
    """`text`, which is refused unless it needs no mending."""
    if not text or mend_floor_name(text) != text:
        raise KnitterError(
            f"'{printable(text[: 2 * LONGEST_NAME])}' cannot be a floor's name; use up to "
            f"{LONGEST_NAME} letters, digits, spaces and + - _ . ( ), such as "
            f"'{mend_floor_name(text) or 2}'"
        )
    if text.casefold() in CONNECTOR_KINDS:
        raise KnitterError(f"'{text}' cannot be a floor's name, as a floor mark says it on leaving")
    return text


def floor_number(name: str) -> int | None:
    """The whole number that `name` is, if it is one."""
    return int(name) if re.fullmatch(r"[+-]?[0-9]+", name) else None


def _fits(char: str) -> bool:
    return char in PUNCTUATION or unicodedata.category(char)[0] in "LMN"

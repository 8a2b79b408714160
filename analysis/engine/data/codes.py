"""The codes of detection and capture histories, and their spelling as text such as 01.1."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array

MISSING = -1
"""The code of a visit not made, or an occasion not sampled. In text it is a dot."""


def codes_to_text(codes: Array) -> list[str]:
    """Spell each unit's codes as one string, with a character for each occasion or visit."""
    characters = np.where(codes == MISSING, ord("."), codes + ord("0")).astype(np.uint8)
    return [row.tobytes().decode() for row in characters]


def codes_from_text(histories: Sequence[str]) -> Array:
    """Turn equally long strings of digits and dots into codes of shape (histories, characters)."""
    characters = np.frombuffer("".join(histories).encode(), dtype=np.int8)
    codes = np.where(characters == ord("."), MISSING, characters - ord("0")).astype(np.int8)
    return codes.reshape(len(histories), -1)

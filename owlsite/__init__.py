"""The site and the `owlsite` command; and the front door for notebooks: `owlsite.read`, `fit` and `fit_set`.

docs/python.md describes the front door. It needs no Django set-up.
"""

import importlib
from typing import Any

__version__ = "0.1.0"

_FRONT_DOOR = ("ModelError", "Result", "fit", "fit_set", "read")


def __getattr__(name: str) -> Any:
    """Load the front door at its first use, so that starting the site or a command does not pay for it."""
    if name in _FRONT_DOOR:
        return getattr(importlib.import_module("analysis.notebook"), name)
    raise AttributeError(f"module 'owlsite' has no attribute '{name}'")


def __dir__() -> list[str]:
    return sorted([*globals(), *_FRONT_DOOR])

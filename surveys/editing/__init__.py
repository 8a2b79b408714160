"""The one write path. Forms and the API hand it plain values, and it checks, versions and logs them."""

from .errors import Conflict, Invalid
from .kinds import KINDS, Kind
from .write import Edit, delete, restore, save

__all__ = ["KINDS", "Conflict", "Edit", "Invalid", "Kind", "delete", "restore", "save"]

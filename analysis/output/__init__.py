"""A whole result as terminal text, as a workbook or as a notebook's HTML. The catalog supplies its parts. No Django."""

from .full_result import FullResult

__all__ = ["FullResult"]

"""One Table, one Chart and one Finding, and the ways to make them from estimates. No Django, and no model's name.

The catalog says which of them a model has. They are drawn by the templates for a page, by `analysis.output` for a
terminal, a workbook or a notebook, and by `analysis.reporting` for a report.
"""

from .chart import Chart, Line, Series
from .finding import Direction, Finding
from .table import Column, Table

__all__ = ["Chart", "Column", "Direction", "Finding", "Line", "Series", "Table"]

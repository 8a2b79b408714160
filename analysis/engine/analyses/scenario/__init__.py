"""What the fitted models expect of a planned treatment or a fire."""

from .changes import WHEN

__all__ = ["WHEN"]

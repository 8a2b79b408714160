"""The estimates of a fit that its reader must be warned of, and the warnings that list them."""

from dataclasses import dataclass, field

from analysis.engine.errors import some_of
from analysis.engine.results import WEAK_DATA

MOST_NAMED = 12


@dataclass
class Doubts:
    """Filled in as a fit's intervals are computed. Each list holds descriptions of estimates, ready to be shown."""

    confounded: list[str] = field(default_factory=list)
    at_boundary: list[str] = field(default_factory=list)
    far_wider_than_wald: list[str] = field(default_factory=list)
    """Estimates and derived quantities whose Wald intervals would have misled."""
    unlimited_sizes: list[str] = field(default_factory=list)
    """Derived quantities that could be any size."""
    unlimited_coefficients: list[str] = field(default_factory=list)
    has_boundary_without_interval: bool = False

    def forget_estimates(self) -> None:
        """Empty the lists that name the parameters' estimates, before those are listed again."""
        self.confounded.clear()
        self.at_boundary.clear()
        self.far_wider_than_wald.clear()

    def warnings(self, more_data: str) -> list[str]:
        """Return a warning for each list that is not empty. `more_data` starts the sentence on what would help."""
        warnings = []
        if self.confounded:
            warnings.append(
                "These estimates are confounded: the data fit other values equally well, so the numbers mean nothing "
                f"on their own: {some_of(self.confounded, most=MOST_NAMED)}."
            )
        if self.at_boundary:
            warnings.append(
                "These estimates are at the boundary of 0 or 1. They have no standard error, and their intervals are "
                f"profile intervals: {some_of(self.at_boundary, most=MOST_NAMED)}."
            )
        if self.far_wider_than_wald:
            names = some_of(self.far_wider_than_wald, most=MOST_NAMED)
            warnings.append(
                f"{WEAK_DATA}, so go by their intervals, which are profile intervals: {names}. "
                f"{more_data} would help. So might a simpler model."
            )
        if self.unlimited_sizes:
            warnings.append(
                f"The data set no upper limit to these, so they have no estimate: {some_of(self.unlimited_sizes)}. "
                f"{more_data} would help."
            )
        if self.unlimited_coefficients:
            warnings.append(
                "These coefficients have no interval, because on one side the data set no limit: "
                f"{some_of(self.unlimited_coefficients)}."
            )
        return warnings

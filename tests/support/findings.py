"""What the site would say of a result."""

from analysis.catalog import CATALOG
from analysis.engine.curve_checks.findings import NO_CHECK
from analysis.engine.loading import load_upstream_result


def finding(result, check=NO_CHECK):
    """The result may be typed, or as the released functions give it."""
    typed = load_upstream_result(result)
    return CATALOG[typed.model].finding(typed, check)

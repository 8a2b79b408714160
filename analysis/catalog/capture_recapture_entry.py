"""What the entries of the models of marked birds share."""

from .entry import public
from .family_entry import DataKind, FamilyEntry, SettingField


class CaptureRecaptureEntry(FamilyEntry):
    """The entry of a family that reads capture histories."""

    reads = frozenset({DataKind.CAPTURES})
    rate_names = {"phi": "survival", "f": "recruitment"}
    interval_rates = ("phi", "lambda", "f", "seniority", "entry", "recruits")
    log_parameters = ("f", "lambda", "entry")
    units = {
        "f": "Recruits per resident",
        "lambda": "Next year's size over this year's",
        "abundance": "Birds",
        "recruits": "Birds",
    }
    quantities = {
        "mean_phi": public("Mean survival over the years"),
        "phi_change": public("Change in survival from the first year to the last"),
        "abundance": public("Abundance"),
    }
    setting_fields = {
        "birds": SettingField(
            "Count captures", choices={"": "All", "territorial": "After the juvenile year", "adult": "Of adults only"}
        ),
        "ages": SettingField(
            "Age classes", "Youngest first, if not juvenile, S1, S2, adult.", needs_term="age_at_marking"
        ),
        "per_days": SettingField("Survival over how many days", "For intervals in days.", needs_term="days"),
    }

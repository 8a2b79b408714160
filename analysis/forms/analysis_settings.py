"""An analysis's settings, as fields that are made from the engine's own description of each."""

from collections.abc import Mapping

from django import forms

from analysis.engine.analyses.integrated.ipm import RATES
from analysis.engine.settings import Choice, Setting
from analysis.presentation.wording import capital

from .launch import CODE

LABELS = {
    "emigration_se": "Error of emigration",
    "phi_juvenile": "Juvenile survival",
    "phi_juvenile_se": "Its error",
    "missing": "Blanks",
    "psi": "Occupancy",
    "epsilon": "Extinction",
    "p": "Detection",
    "cv": "CV",
    "prior_sd": "Prior of the SDs",
    "prior_mean": "Prior of the means",
    "prior_first": "Prior of the first size",
    "uncertainty": "Errors of the counts",
    **{f"prior_{rate}": f"Prior of {rate}" for rate in RATES},
}
"""For the settings whose own names would make poor labels."""
HINTS = {
    "emigration": "Such as 0.3, or 24/76 from radio-marked birds.",
    "decline": "Such as 0.3, or several with commas.",
    "territories": "Several, with commas. By default from half to twice the fit's.",
    "over": "Usually year or territory.",
}
CHOICE_LABELS = {
    "reml": "REML",
    "ml": "ML",
    "error": "Refuse them",
    "drop": "Leave those rows out",
    "cs": "Compound symmetric",
    "ar1": "AR(1)",
    "arh1": "Heterogeneous AR(1)",
    "yearly": "A variance for each year",
    "best": "The best by REML",
    "weak": "Weakly informative",
    "paper": "The paper's",
    "female": "Females only",
    "carry": "Carry them across",
}


def setting_field(name: str, setting: Setting) -> forms.Field:
    label = LABELS.get(name, capital(name.replace("_", " ")))
    help_text = f"{capital(setting.about)}. {HINTS.get(name, '')}".strip()
    if isinstance(setting.read, Choice):
        choices = [
            (value, CHOICE_LABELS.get(value, capital(value.replace("-", " ")))) for value in setting.read.choices
        ]
        return forms.ChoiceField(
            label=label, help_text=help_text, choices=choices, initial=setting.default, required=False
        )

    default = setting.default or ""
    if isinstance(default, list):
        default = ", ".join(map(str, default))
    widget = forms.TextInput(CODE | {"placeholder": str(default)})
    return forms.CharField(label=label, help_text=help_text, required=False, max_length=500, widget=widget)


class WithOwnSettings(forms.Form):
    """A form with a field `set_NAME` for each of an analysis's settings."""

    def _add_settings(self, settings: Mapping[str, Setting]) -> None:
        self._settings = settings
        for name, setting in settings.items():
            self.fields[f"set_{name}"] = setting_field(name, setting)

    def settings(self) -> dict[str, str]:
        """Return the settings that differ from their defaults."""
        changed = {}
        for name, setting in self._settings.items():
            value = self.cleaned_data[f"set_{name}"]
            if value and value != setting.default:
                changed[name] = value
        return changed

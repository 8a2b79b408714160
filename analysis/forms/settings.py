"""The engine's settings as fields. The engine checks their values."""

from collections.abc import Collection
from typing import Any

from django import forms

from analysis.codings import CODINGS, USUAL
from analysis.engine.families import FAMILIES
from analysis.engine.sets.ranking import CRITERIA
from analysis.engine.settings import MAX_STARTS

MAX_SEED = 2**31 - 1


def name_field() -> forms.CharField:
    return forms.CharField(max_length=120, required=False, help_text="Leave empty for one that describes it.")


def seed_field(purpose: str) -> forms.IntegerField:
    return forms.IntegerField(required=False, initial=0, min_value=0, max_value=MAX_SEED, help_text=purpose)


def _text(label: str, help_text: str) -> forms.CharField:
    return forms.CharField(label=label, required=False, max_length=500, help_text=help_text)


def _choice(label: str, choices: dict[str, str]) -> forms.ChoiceField:
    return forms.ChoiceField(label=label, required=False, choices=list(choices.items()))


def setting_fields(models: Collection[str], terms: Collection[str], is_set: bool = False) -> dict[str, forms.Field]:
    """Those that apply to these models, on data with these terms. An empty field leaves its setting out."""
    fields: dict[str, forms.Field] = {}
    if is_set:
        fields["criterion"] = _choice("Rank by", {"": "As the set says, or AICc", **CRITERIA})
    fields["missing"] = forms.BooleanField(
        label="Leave out data where a covariate in the model is blank", required=False
    )
    own = {
        "birds": _choice(
            "Count captures",
            {
                "": "As the set says, or all" if is_set else "All",
                "territorial": "After the juvenile year",
                "adult": "Of adults only",
            },
        ),
        "ages": _text("Age classes", "Youngest first, if not juvenile, S1, S2, adult."),
        "per_days": _text("Survival over how many days", "For intervals in days."),
        "period": _text("Days from laying to fledging", "For nest success. About 65 for spotted owls."),
        "start": _text("Day of laying", "Of the season, where survival depends on the day."),
    }
    needs = {"ages": "age_at_marking", "per_days": "days"}
    wanted = {name for model in models for name in FAMILIES[model].settings}
    fields |= {name: field for name, field in own.items() if name in wanted and needs.get(name, "") in ("", *terms)}
    fields["by"] = _text("Also give results by", "Such as sex, though no formula names it.")
    fields["c_hat"] = _text("c-hat", "Above 1, it widens the errors and gives QAICc.")
    fields["sample_size"] = _text("Sample size for AICc", "Leave empty for the usual one.")
    if not is_set:
        fields["intervals_by"] = _choice(
            "Intervals", {"": "Profile only at a boundary", "profile": "Profile for every parameter"}
        )
    fields["starts"] = forms.IntegerField(
        label="Starting points", required=False, min_value=1, max_value=MAX_STARTS,
        help_text="Leave empty to try more only where there may be several optima.",
    )  # fmt: skip
    return fields


class WithSettings(forms.Form):
    name = name_field()

    def add_settings(self, models: Collection[str], terms: Collection[str], is_set: bool = False) -> None:
        own = setting_fields(models, terms, is_set)
        self._setting_names = list(own)
        self.fields |= own | {"seed": seed_field("For those points.")}

    def ask_for_coding(self, model: str) -> None:
        """For histories from files, which do not say what their codes stand for."""
        if "coding" not in FAMILIES[model].settings:
            return
        choices = {"": CODINGS[USUAL[model]].key}
        for name, coding in CODINGS.items():
            if coding.model == model and name != USUAL[model]:
                choices[name] = coding.key
        self.fields["coding"] = _choice("What the codes mean", choices)
        self.fields["coding"].help_text = "This changes the words of the results, not their numbers."
        self._setting_names.append("coding")

    def setting_fields(self) -> list[forms.BoundField]:
        return [self[name] for name in (*self._setting_names, "seed")]

    def settings(self) -> dict[str, str]:
        given: dict[str, Any] = {name: self.cleaned_data[name] for name in self._setting_names}
        return {name: "drop" if value is True else str(value) for name, value in given.items() if value}

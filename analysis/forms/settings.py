"""The settings of a fit or a set, as fields. The engine checks their values."""

from collections.abc import Collection, Mapping

from django import forms

from analysis.catalog import FAMILY_ENTRIES
from analysis.catalog.codings import CODINGS
from analysis.catalog.family_entry import SettingField
from analysis.catalog.occupancy_entry import OccupancyEntry
from analysis.engine.sets.ranking import CRITERIA
from analysis.engine.settings import MAX_STARTS
from analysis.presentation.wording import uncapital
from analysis.runs.launch import MAX_NAME

MAX_SEED = 2**31 - 1
"""The most that the database's column holds."""


def name_field() -> forms.CharField:
    return forms.CharField(max_length=MAX_NAME, required=False, help_text="Leave empty for one that describes it.")


def seed_field(purpose: str) -> forms.IntegerField:
    return forms.IntegerField(required=False, initial=0, min_value=0, max_value=MAX_SEED, help_text=purpose)


def _text(label: str, help_text: str) -> forms.CharField:
    return forms.CharField(label=label, required=False, max_length=500, help_text=help_text)


def _choice(label: str, choices: Mapping[str, str], help_text: str = "") -> forms.ChoiceField:
    return forms.ChoiceField(label=label, required=False, choices=list(choices.items()), help_text=help_text)


def _family_field(setting: SettingField, is_set: bool) -> forms.Field:
    if not setting.choices:
        return _text(setting.label, setting.help)
    choices = dict(setting.choices)
    if is_set:
        choices[""] = f"As the set says, or {uncapital(choices[''])}"
    return _choice(setting.label, choices, setting.help)


def setting_fields(models: Collection[str], terms: Collection[str], is_set: bool = False) -> dict[str, forms.Field]:
    """Return the fields that apply to these models, on data with these terms. An empty field leaves its setting out."""
    fields: dict[str, forms.Field] = {}
    if is_set:
        fields["criterion"] = _choice("Rank by", {"": "As the set says, or AICc", **CRITERIA})
    fields["missing"] = forms.BooleanField(
        label="Leave out data where a covariate in the model is blank", required=False
    )
    for model in models:
        for name, setting in FAMILY_ENTRIES[model].setting_fields.items():
            if not setting.needs_term or setting.needs_term in terms:
                fields[name] = _family_field(setting, is_set)
    fields["by"] = _text("Also give results by", "Such as sex, though no formula names it.")
    fields["c_hat"] = _text("c-hat", "Above 1, it widens the errors and gives QAICc.")
    fields["sample_size"] = _text("Sample size for AICc", "Leave empty for the usual one.")
    if not is_set:
        choices = {"": "Profile only at a boundary", "profile": "Profile for every parameter"}
        fields["intervals_by"] = _choice("Intervals", choices)
    fields["starts"] = forms.IntegerField(
        label="Starting points",
        required=False,
        min_value=1,
        max_value=MAX_STARTS,
        help_text="Leave empty to try more only where there may be several optima.",
    )
    return fields


class WithSettings(forms.Form):
    """A form that launches a fit or a set."""

    name = name_field()

    def add_settings(self, models: Collection[str], terms: Collection[str], is_set: bool = False) -> None:
        fields = setting_fields(models, terms, is_set)
        self._setting_names = list(fields)
        self.fields |= fields
        self.fields["seed"] = seed_field("For those points.")

    def ask_for_coding(self, model: str) -> None:
        """Add the choice of what the codes stand for, which histories from a file do not say."""
        entry = FAMILY_ENTRIES[model]
        if not isinstance(entry, OccupancyEntry):
            return
        choices = {"": CODINGS[entry.usual_coding].key}
        for name, coding in CODINGS.items():
            if coding.kind == entry.kind and name != entry.usual_coding:
                choices[name] = coding.key
        help_text = "This changes the words of the results, not their numbers."
        self.fields["coding"] = _choice("What the codes mean", choices, help_text)
        self._setting_names.append("coding")

    def setting_fields(self) -> list[forms.BoundField]:
        return [self[name] for name in (*self._setting_names, "seed")]

    def settings(self) -> dict[str, str]:
        """Return the settings that were given, as the engine takes them."""
        settings = {}
        for name in self._setting_names:
            value = self.cleaned_data[name]
            if value:
                # The form has a tick box where the engine has a word.
                settings[name] = "drop" if name == "missing" else str(value)
        return settings

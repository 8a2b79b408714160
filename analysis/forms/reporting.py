"""The forms of thresholds, annual reports and withheld text."""

from typing import Any

from django import forms
from django.conf import settings

from analysis.reporting.annual_content import PARTS
from analysis.reporting.withheld import Rewritable
from owlsite.accounts.models import User


class ThresholdForm(forms.Form):
    """Adds a threshold of decline. E-mail is offered only if the site can send it and the user has an address."""

    chance = forms.IntegerField(label="Chance, in percent", min_value=1, max_value=99, initial=80)
    decline = forms.IntegerField(label="Of a decline, in percent", min_value=0, max_value=99, initial=20)
    since = forms.IntegerField(min_value=1, max_value=2200, required=False, help_text="By default the first year.")

    def __init__(self, user: User, data: Any) -> None:
        super().__init__(data)
        if settings.EMAIL_IS_SET_UP and user.email:
            self.fields["by_email"] = forms.BooleanField(
                label=f"E-mail me at {user.email}", required=False, initial=True
            )


class YearForm(forms.Form):
    year = forms.IntegerField(min_value=1900, max_value=2200)


class RemarksForm(forms.Form):
    """A biologist's remarks on each part of a draft report. `version` reveals a save over someone else's changes."""

    version = forms.IntegerField(widget=forms.HiddenInput, min_value=1, max_value=2**31 - 1)

    def __init__(self, data: Any, initial: dict[str, Any]) -> None:
        super().__init__(data, initial=initial)
        for name, title in PARTS.items():
            self.fields[name] = forms.CharField(
                label=title, required=False, max_length=20_000, widget=forms.Textarea({"rows": 2})
            )

    def remarks(self) -> dict[str, str]:
        return {name: self.cleaned_data[name] for name in PARTS}


class RewriteForm(forms.Form):
    """New wording for a name or a reason that holds a position."""

    def __init__(self, item: Rewritable, data: Any) -> None:
        super().__init__(data, prefix=item.key)
        self.fields["text"] = forms.CharField(label=item.what, initial=item.text, max_length=item.max_length)

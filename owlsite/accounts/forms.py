import re
from typing import Any

from django import forms
from django.contrib.auth.forms import UserCreationForm

from .claiming import is_setup_code
from .models import SiteSettings, Token, User

_TILES = re.compile(r"(https://[a-z0-9]([a-z0-9.-]*)|http://127\.0\.0\.1)(:\d{1,5})?/[\w/.{}?=&%@~+,:-]+", re.ASCII)


class PersonForm(UserCreationForm):
    class Meta:
        model = User
        fields = ["username", "first_name", "last_name"]
        help_texts = {"username": "Letters, digits and @ . + - _"}

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields["password1"].help_text = "At least 8 characters, and not a common password."
        self.fields["password2"].help_text = ""
        self.fields["username"].widget.attrs.pop("autofocus", None)


class SetupForm(PersonForm):
    code = forms.CharField(label="Setup code", help_text="Printed in the terminal where Owlsite was started.")
    field_order = ["code"]

    def clean_code(self) -> str:
        if not is_setup_code(self.cleaned_data["code"]):
            raise forms.ValidationError("That is not the setup code. Copy it from the terminal.")
        return self.cleaned_data["code"]


class AccountForm(forms.ModelForm):
    class Meta:
        model = User
        fields = ["first_name", "last_name", "email", "is_superuser", "is_active"]
        labels = {"is_superuser": "Administrator"}
        help_texts = {
            "is_superuser": "Manages people and study areas.",
            "is_active": "Untick to end this person's logins and tokens. Their records stay.",
        }


class TokenForm(forms.ModelForm):
    class Meta:
        model = Token
        fields = ["name"]


class SiteForm(forms.ModelForm):
    class Meta:
        model = SiteSettings
        fields = ["tile_url", "tile_credit"]

    def clean_tile_url(self) -> str:
        """Its start goes into the pages' security policy, so it is held to a plain host."""
        address = str(self.cleaned_data["tile_url"])
        if address and not (
            _TILES.fullmatch(address) and sorted(re.findall(r"\{.*?\}", address)) == ["{x}", "{y}", "{z}"]
        ):
            raise forms.ValidationError("Give an https address on one host, with {z}, {x} and {y} in it.")
        return address

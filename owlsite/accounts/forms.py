"""The forms for people, their logins and the site's settings."""

import re
from typing import Any

from django import forms
from django.contrib.auth.forms import PasswordChangeForm, UserCreationForm
from django.http import HttpRequest

from owlsite.positions import REFUSAL, looks_like_a_position

from . import throttle
from .access import user_of
from .claiming import is_setup_code
from .models import SiteSettings, Token, User

# HTTPS on one host, or plain HTTP on this machine; then an optional port, and a path.
_TILE_URL = re.compile(r"(https://[a-z0-9]([a-z0-9.-]*)|http://127\.0\.0\.1)(:\d{1,5})?/[\w/.{}?=&%@~+,:-]+", re.ASCII)


def _refuse_positions(form: forms.BaseForm, *fields: str) -> None:
    """Add an error to each of the fields whose text looks like a position on the map."""
    typed = {field: form.cleaned_data.get(field, "") for field in fields}
    refused = [field for field, text in typed.items() if looks_like_a_position(text)]
    # The fields are shown side by side, so a position may also be split between them.
    if not refused and looks_like_a_position(" ".join(typed.values())):
        refused = [fields[-1]]
    for field in refused:
        form.add_error(field, REFUSAL)


class PersonForm(UserCreationForm):
    """A new person's names and password."""

    class Meta:
        model = User
        fields = ["username", "first_name", "last_name"]
        help_texts = {"username": "Letters, digits and @ . + - _"}

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields["password1"].help_text = "At least 8 characters, and not a common password."
        self.fields["password2"].help_text = ""
        self.fields["username"].widget.attrs.pop("autofocus", None)

    def clean(self) -> None:
        super().clean()
        _refuse_positions(self, "username")
        _refuse_positions(self, "first_name", "last_name")


class InviteeForm(PersonForm):
    """A person whom an administrator adds. Without a password, they get an invitation to choose one."""

    class Meta(PersonForm.Meta):
        fields = [*PersonForm.Meta.fields, "email"]

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        has_password = bool(self.data.get("password1") or self.data.get("password2"))
        self.fields["password1"].required = has_password
        self.fields["password2"].required = has_password
        self.fields["password1"].help_text = "Leave it empty to get an invitation link, so that they choose their own."

    def set_password_and_save(self, user: Any, password_field_name: str = "password1", commit: bool = True) -> Any:
        # Django stores None as an unusable password, but would hash an empty one.
        self.cleaned_data[password_field_name] = self.cleaned_data[password_field_name] or None
        return super().set_password_and_save(user, password_field_name, commit)  # type: ignore[misc]


class CodeForm(forms.Form):
    """The second step of two-factor login."""

    code = forms.CharField(
        max_length=40,
        help_text="The six digits in your authenticator app.",
        widget=forms.TextInput(attrs={"autocomplete": "one-time-code"}),
    )


class ForgottenForm(forms.Form):
    """A request for a password link."""

    name = forms.CharField(label="Username or e-mail address", max_length=254)


def _check_password(request: HttpRequest, password: str) -> str:
    """Return the password if it is the logged-in user's. A wrong one counts towards the limit on wrong logins."""
    attempt = throttle.begin(request, request.user.username)
    if attempt is None:
        raise forms.ValidationError(throttle.REFUSAL)
    if not request.user.check_password(password):
        raise forms.ValidationError("That is not your password.")
    attempt.delete()
    return password


class ConfirmedForm(forms.Form):
    """Asks for the password again, for a change that someone who finds a phone unlocked must not be able to make."""

    confirmation = forms.CharField(label="Your password", strip=False, widget=forms.PasswordInput)

    def __init__(self, request: HttpRequest, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.request = request

    def clean_confirmation(self) -> None:
        _check_password(self.request, self.cleaned_data["confirmation"])


class OwnPasswordForm(PasswordChangeForm):
    """Django's form for changing one's password, with a limit on guesses at the old one."""

    def __init__(self, request: HttpRequest, *args: Any) -> None:
        super().__init__(user_of(request), *args)
        self.request = request
        self.fields["old_password"].widget.attrs.pop("autofocus")

    def clean_old_password(self) -> str:
        return _check_password(self.request, self.cleaned_data["old_password"])


class ConfirmedCodeForm(ConfirmedForm, CodeForm):
    """Turning two-factor login on takes both the password and a first code."""


class EmailForm(ConfirmedForm):
    email = forms.EmailField(
        label="Address", required=False, max_length=254, help_text="For password links and thresholds."
    )
    field_order = ["email"]


class SetupForm(PersonForm):
    """The site's first administrator."""

    code = forms.CharField(label="Setup code", help_text="Printed in the terminal where Owlsite was started.")
    field_order = ["code"]

    def clean_code(self) -> str:
        if not is_setup_code(self.cleaned_data["code"]):
            raise forms.ValidationError("That is not the setup code. Copy it from the terminal.")
        return self.cleaned_data["code"]


class AccountForm(forms.ModelForm):
    """What an administrator may change about a person."""

    class Meta:
        model = User
        fields = ["first_name", "last_name", "email", "is_superuser", "is_active"]
        labels = {"is_superuser": "Administrator"}
        help_texts = {
            "is_superuser": "Manages people and study areas.",
            "is_active": "Untick to end this person's logins and tokens. Their records stay.",
        }

    def clean(self) -> None:
        super().clean()
        # An old name must not stand in the way of ending someone's logins.
        if {"first_name", "last_name"} & set(self.changed_data):
            _refuse_positions(self, "first_name", "last_name")


class TokenForm(forms.ModelForm):
    class Meta:
        model = Token
        fields = ["name"]


class SiteForm(forms.ModelForm):
    """The outside server, if any, from which maps get their background tiles."""

    class Meta:
        model = SiteSettings
        fields = ["tile_url", "tile_credit"]

    def clean(self) -> None:
        super().clean()
        _refuse_positions(self, "tile_credit")

    def clean_tile_url(self) -> str:
        """Hold the address to one plain host, since that goes into the pages' Content-Security-Policy."""
        address = str(self.cleaned_data["tile_url"])
        if not address:
            return address
        placeholders = sorted(re.findall(r"\{.*?\}", address))
        if not _TILE_URL.fullmatch(address) or placeholders != ["{x}", "{y}", "{z}"]:
            raise forms.ValidationError("Give an https address on one host, with {z}, {x} and {y} in it.")
        return address

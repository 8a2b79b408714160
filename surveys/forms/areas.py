"""The forms that set up a study area: its details, protocol, boundary, base map and people."""

from dataclasses import Field, fields
from functools import cache
from typing import Any
from zoneinfo import available_timezones

from django import forms

from owlsite.accounts.forms import InviteeForm
from owlsite.accounts.models import Membership, Role, User
from surveys.editing import areas
from surveys.formats.errors import FileError
from surveys.formats.places import NeedsCrs, read_outline
from surveys.formats.tables import check_size
from surveys.models import StudyArea
from surveys.models.choices import Species
from surveys.protocol.settings import Protocol

from .exports import CrsField
from .widgets import Chips, LongSelect


@cache
def _time_zones() -> list[tuple[str, str]]:
    """List the zones that are named by region and city, and UTC, as choices."""
    names = [name for name in sorted(available_timezones()) if "/" in name or name == "UTC"]
    return [(name, name.replace("_", " ")) for name in names]


class AreaForm(forms.Form):
    """A study area's details, with its fields taken from the model."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        widgets: dict[str, Any] = {"description": forms.Textarea({"rows": 3})}
        self.fields = forms.fields_for_model(StudyArea, areas.FIELDS, widgets=widgets)
        default_zone = self.fields["time_zone"].initial
        self.fields["time_zone"] = forms.ChoiceField(choices=_time_zones, initial=default_zone, widget=LongSelect)
        unnamed = (Species.OTHER, Species.UNKNOWN)
        named_species = [(value, label) for value, label in Species.choices if value not in unnamed]
        self.fields["species"].choices = named_species  # type: ignore[attr-defined]


def _setting_field(setting: Field[Any]) -> forms.Field:
    """Make the form field for one of the protocol's settings: a choice, a whole number or a day of the year."""
    label = setting.metadata["label"]
    if "choices" in setting.metadata:
        return forms.ChoiceField(label=label, choices=list(setting.metadata["choices"].items()))
    if "least" in setting.metadata:
        return forms.IntegerField(label=label, help_text=f"Usually {setting.default}.")
    return forms.CharField(label=label, help_text=f"Month-day; usually {setting.default}.")


class ProtocolForm(forms.Form):
    """A field for each setting of the Protocol dataclass, in its order."""

    HEADINGS = {
        "season_start": "The season",
        "survey_minutes": "What counts on a visit",
        "surveys_for_unoccupied": "Visits needed for a status",
        "mice_caching_last": "Nesting and young",
        "territory_rule": "Territories",
        "coverage_station_m": "Coverage and doubts",
    }
    """The page's headings, each by the name of the first setting under it."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        for setting in fields(Protocol):
            self.fields[setting.name] = _setting_field(setting)

    def groups(self) -> list[tuple[str, list[forms.BoundField]]]:
        """Return each heading with the fields under it."""
        groups = []
        group: list[forms.BoundField] = []
        for field in self:
            if field.name in self.HEADINGS:
                group = []
                groups.append((self.HEADINGS[field.name], group))
            group.append(field)
        return groups


class BoundaryForm(forms.Form):
    boundary = forms.FileField(
        label="Boundary file",
        help_text="Polygons as GeoJSON, KML, KMZ, GeoPackage or zipped shapefile, or a GPX track.",
    )
    crs = CrsField(help_text="Only if the file states none: an EPSG code, such as EPSG:26910.")

    def clean(self) -> dict[str, Any]:
        """Read the file, and leave its outline as GeoJSON under `boundary`, the only key of the cleaned data."""
        if self.errors:
            return {}
        upload = self.cleaned_data["boundary"]
        try:
            check_size(upload.name, upload.size)
            return {"boundary": read_outline(upload.name, upload.read(), self.cleaned_data["crs"])}
        except NeedsCrs as error:
            raise forms.ValidationError({"crs": f"{error} Then choose the file again."}) from None
        except FileError as error:
            raise forms.ValidationError({"boundary": str(error)}) from None


class BaseMapForm(forms.Form):
    base_map = forms.FileField(label="Base map as MBTiles or GeoTIFF", help_text="Picture tiles or a placed picture.")


class RoleForm(forms.Form):
    """A person's role in a study area, and whether they are granted its exact locations."""

    role = forms.ChoiceField(choices=Role.choices, widget=Chips, initial=Role.CREW)
    exact_locations = Membership._meta.get_field("exact_locations").formfield()

    def grant(self, user: User, area: StudyArea) -> None:
        """Give the user this role, in place of any that they have there."""
        values = {name: self.cleaned_data[name] for name in ("role", "exact_locations")}
        Membership.objects.update_or_create(user=user, study_area=area, defaults=values)


class MemberForm(RoleForm):
    """Gives a role to someone who has an account."""

    user = forms.ModelChoiceField(User.objects.filter(is_active=True).order_by("username"), label="Person")
    field_order = ["user"]


class NewMemberForm(InviteeForm, RoleForm):
    """Makes an account and gives it a role."""

    field_order = ["username", "first_name", "last_name", "email", "password1", "password2"]

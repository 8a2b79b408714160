from dataclasses import fields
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
    return [(name, name.replace("_", " ")) for name in sorted(available_timezones()) if "/" in name or name == "UTC"]


class AreaForm(forms.Form):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields = forms.fields_for_model(
            StudyArea, areas.FIELDS, widgets={"description": forms.Textarea({"rows": 3})}
        )
        self.fields["time_zone"] = forms.ChoiceField(
            choices=_time_zones, initial=self.fields["time_zone"].initial, widget=LongSelect
        )
        unnamed = (Species.OTHER, Species.UNKNOWN)
        self.fields["species"].choices = [c for c in Species.choices if c[0] not in unnamed]  # type: ignore[attr-defined]


class ProtocolForm(forms.Form):
    HEADINGS = {
        "season_start": "The season",
        "survey_minutes": "What counts on a visit",
        "surveys_for_unoccupied": "Visits needed for a status",
        "mice_caching_last": "Nesting and young",
        "territory_rule": "Territories",
        "coverage_station_m": "Coverage and doubts",
    }
    """Each stands before the setting that it is listed under."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        for setting in fields(Protocol):
            limits, label = setting.metadata, setting.metadata["label"]
            if "choices" in limits:
                self.fields[setting.name] = forms.ChoiceField(label=label, choices=list(limits["choices"].items()))
            elif "least" in limits:
                self.fields[setting.name] = forms.IntegerField(label=label, help_text=f"Usually {setting.default}.")
            else:
                self.fields[setting.name] = forms.CharField(
                    label=label, help_text=f"Month-day; usually {setting.default}."
                )

    def groups(self) -> list[tuple[str, list[forms.BoundField]]]:
        found: list[tuple[str, list[forms.BoundField]]] = []
        for field in self:
            if field.name in self.HEADINGS:
                found.append((self.HEADINGS[field.name], []))
            found[-1][1].append(field)
        return found


class BoundaryForm(forms.Form):
    boundary = forms.FileField(
        label="Boundary file",
        help_text="Polygons as GeoJSON, KML, KMZ, GeoPackage or zipped shapefile, or a GPX track.",
    )
    crs = CrsField(help_text="Only if the file states none: an EPSG code, such as EPSG:26910.")

    def clean(self) -> dict[str, Any]:
        """Gives the boundary alone, as GeoJSON."""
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
    role = forms.ChoiceField(choices=Role.choices, widget=Chips, initial=Role.CREW)
    exact_locations = Membership._meta.get_field("exact_locations").formfield()

    def grant(self, user: User, area: StudyArea) -> None:
        values = {name: self.cleaned_data[name] for name in ("role", "exact_locations")}
        Membership.objects.update_or_create(user=user, study_area=area, defaults=values)


class MemberForm(RoleForm):
    user = forms.ModelChoiceField(User.objects.filter(is_active=True).order_by("username"), label="Person")
    field_order = ["user"]


class NewMemberForm(InviteeForm, RoleForm):
    field_order = ["username", "first_name", "last_name", "email", "password1", "password2"]

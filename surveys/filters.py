"""The filters of each list, the same on its page and in the API."""

from datetime import MAXYEAR, MINYEAR, date, datetime
from typing import Any

import django_filters as filters
from django.core.exceptions import ValidationError
from django.db.models import QuerySet

from .editing import Kind
from .forms.widgets import DayInput

# For each kind of record, the names of its filters and the lookup that each compares.
_LOOKUPS_BY_KIND: dict[str, dict[str, str]] = {
    "territories": {"kind": "kind", "code": "code"},
    "stations": {"territory": "territories", "code": "code"},
    "visits": {"territory": "territory", "kind": "kind", "date": "date"},
    "station-calls": {"visit": "visit", "territory": "visit__territory", "station": "station", "date": "visit__date"},
    "detections": {"visit": "visit", "territory": "visit__territory", "species": "species", "date": "visit__date"},
    "mice": {"visit": "visit", "territory": "visit__territory", "fate": "fate", "date": "visit__date"},
    "photos": {"visit": "visit", "territory": "visit__territory"},
    "birds": {"sex": "sex", "fate": "fate", "hatch_year": "hatch_year", "code": "code"},
    "bands": {"kind": "kind", "bird": "bird", "colour": "colour", "number": "number"},
    "captures": {"territory": "territory", "bird": "bird", "visit": "visit", "age_class": "age_class", "date": "date"},
    "resights": {"territory": "territory", "visit": "visit", "certainty": "certainty", "date": "date"},
    "nest-trees": {"territory": "territory", "code": "code"},
    "nest-attempts": {"territory": "tree__territory", "tree": "tree", "year": "year"},
    "nest-checks": {"territory": "attempt__tree__territory", "attempt": "attempt", "stage": "stage", "date": "date"},
    "overrides": {"territory": "territory", "year": "year"},
    "summaries": {"territory": "territory", "year": "year"},
    "covariates": {"territory": "territory", "year": "year", "name": "name"},
    "seasons": {"year": "year"},
    "dismissals": {},
}


class YearFilter(filters.NumberFilter):
    """Filters by a field that holds a year or, with `of_date`, by the year of a date field."""

    def __init__(self, *args: Any, of_date: bool = False, **kwargs: Any) -> None:
        super().__init__(*args, min_value=MINYEAR, max_value=MAXYEAR, decimal_places=0, **kwargs)
        self.of_date = of_date

    def filter(self, queryset: QuerySet[Any], value: Any) -> QuerySet[Any]:
        if value is None or not self.of_date:
            return super().filter(queryset, value)
        year = int(value)
        whole_year = (date(year, 1, 1), date(year, 12, 31))
        return queryset.filter(**{f"{self.field_name}__range": whole_year})


def _check_year(moment: datetime) -> None:
    """Refuse a time near the ends of Python's calendar, where a change of time zone can overflow."""
    if not 1000 <= moment.year < 9000:
        raise ValidationError(f"The year {moment.year} is impossible.")


def since(field: str) -> filters.Filter:
    """Make a filter that keeps the rows whose `field` is at or after an ISO 8601 time."""
    return filters.IsoDateTimeFilter(field, "gte", validators=[_check_year])


def _date_filters(lookup: str) -> dict[str, filters.Filter]:
    return {
        "year": YearFilter(lookup, of_date=True, label="Year"),
        "date_from": filters.DateFilter(lookup, "gte", label="From", widget=DayInput, input_formats=["%Y-%m-%d"]),
        "date_to": filters.DateFilter(lookup, "lte", label="To", widget=DayInput, input_formats=["%Y-%m-%d"]),
    }


def _field_filter(kind: Kind, name: str, lookup: str) -> filters.Filter:
    """Make the filter that suits the model field at which the lookup starts."""
    label = name.replace("_", " ").capitalize()
    field: Any = kind.model._meta.get_field(lookup.split("__")[0])
    if field.is_relation:
        return filters.UUIDFilter(lookup, label=label)
    if field.choices:
        return filters.ChoiceFilter(lookup, choices=field.choices, label=label, empty_label="Any")
    if name.endswith("year"):
        return YearFilter(lookup, label=label)
    return filters.CharFilter(lookup, "iexact")


def filter_set(kind: Kind) -> Any:
    """Make the django-filter FilterSet class of a kind of record."""
    declared: dict[str, filters.Filter] = {"study_area": filters.UUIDFilter()}
    # Managers can filter territories, and the time of an edit is not theirs to see.
    if kind.name != "territories":
        declared["updated_since"] = since("updated_at")
    for name, lookup in _LOOKUPS_BY_KIND[kind.name].items():
        if name == "date":
            declared |= _date_filters(lookup)
        else:
            declared[name] = _field_filter(kind, name, lookup)
    if kind.name == "bands":
        declared["in_stock"] = filters.BooleanFilter("bird", "isnull", label="In stock")

    meta = type("Meta", (), {"model": kind.model, "fields": []})
    return type(f"{kind.model.__name__}Filter", (filters.FilterSet,), declared | {"Meta": meta})

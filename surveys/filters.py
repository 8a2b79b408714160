"""The filters of each list, the same on its page and in the API."""

from datetime import date, datetime
from typing import Any

import django_filters as filters
from django.core.exceptions import ValidationError
from django.db.models import QuerySet

from .editing import Kind
from .forms.widgets import DayInput

# A filter's name, and the field that it compares.
_BY_KIND: dict[str, dict[str, str]] = {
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
    def __init__(self, *args: Any, of_date: bool = False, **kwargs: Any) -> None:
        super().__init__(*args, min_value=1, max_value=9999, decimal_places=0, **kwargs)
        self.of_date = of_date

    def filter(self, queryset: QuerySet[Any], value: Any) -> QuerySet[Any]:
        if value is None or not self.of_date:
            return super().filter(queryset, value)
        return queryset.filter(**{f"{self.field_name}__range": (date(int(value), 1, 1), date(int(value), 12, 31))})


def _check_year(moment: datetime) -> None:
    if not 1000 <= moment.year < 9000:
        raise ValidationError(f"The year {moment.year} is impossible.")


def since(field: str) -> filters.Filter:
    return filters.IsoDateTimeFilter(field, "gte", validators=[_check_year])


def _filters(kind: Kind, name: str, path: str) -> dict[str, filters.Filter]:
    if name == "date":
        return {
            "year": YearFilter(path, of_date=True, label="Year"),
            "date_from": filters.DateFilter(path, "gte", label="From", widget=DayInput, input_formats=["%Y-%m-%d"]),
            "date_to": filters.DateFilter(path, "lte", label="To", widget=DayInput, input_formats=["%Y-%m-%d"]),
        }
    label = name.replace("_", " ").capitalize()
    field: Any = kind.model._meta.get_field(path.split("__")[0])
    if field.is_relation:
        return {name: filters.UUIDFilter(path, label=label)}
    if field.choices:
        return {name: filters.ChoiceFilter(path, choices=field.choices, label=label, empty_label="Any")}
    return {name: YearFilter(path, label=label) if name.endswith("year") else filters.CharFilter(path, "iexact")}


def filter_set(kind: Kind) -> Any:
    declared = {
        "study_area": filters.UUIDFilter(),
        "updated_since": since("updated_at"),
    }
    for name, path in _BY_KIND[kind.name].items():
        declared |= _filters(kind, name, path)
    if kind.name == "bands":
        declared["in_stock"] = filters.BooleanFilter("bird", "isnull", label="In stock")
    if kind.name == "territories":
        # Managers can use this filter set, and the time of an edit is not theirs to see.
        del declared["updated_since"]
    meta = type("Meta", (), {"model": kind.model, "fields": []})
    return type(f"{kind.model.__name__}Filter", (filters.FilterSet,), declared | {"Meta": meta})

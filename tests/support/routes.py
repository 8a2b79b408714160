"""Every route of the URL configuration, with arguments that make it answer."""

from django.urls import URLResolver, get_resolver, reverse

from surveys.api.records import StudyAreaScopedViewSet
from surveys.editing import KINDS

KIND_BY_WORD = {
    "photo": "photos",
    "merge": "birds",
    "territory": "territories",
    "data": "data-sets",
    "run": "runs",
    "submission": "sync",
    "import": "import",
    "layer": "layer",
    "report": "report",
}
"""The kind of record that a page's `pk` stands for, by the first word of its route's name."""
OF_NO_AREA = {"api:api-root", "api:ready-sets-list"}
"""API routes that show nothing of any study area."""


def routes(patterns=None, prefix="", inherited=()):
    """Yield each route's name, the names of its arguments, and its view."""
    for pattern in patterns or get_resolver().url_patterns:
        names = (*inherited, *pattern.pattern.regex.groupindex)
        if isinstance(pattern, URLResolver):
            namespace = f"{pattern.namespace}:" if pattern.namespace else prefix
            yield from routes(pattern.url_patterns, namespace, names)
        else:
            yield prefix + pattern.name, names, pattern.callback


def without_a_rule(patterns):
    """List the routes whose views say nothing of who may use them."""

    def has_rule(name, view):
        if name.startswith("api:"):
            return (
                issubclass(view.cls, StudyAreaScopedViewSet) or hasattr(view.cls, "access_rule") or name in OF_NO_AREA
            )
        return hasattr(view, "access_rule") or getattr(view, "login_required", True) is False

    return [name for name, _, view in routes(patterns) if not has_rule(name, view)]


def _key_for(route, records):
    """The record that a route's `pk` stands for."""
    if route == "api:sync-file":
        return records["sync"].change_id
    if route.startswith("api:"):
        return next(records[name].pk for name in records if route.startswith(f"api:{name}-"))
    special = {"photo-upload": "visits", "run-new": "data-sets"}.get(route) or KIND_BY_WORD.get(route.split("-")[0])
    return records[special or "person"].pk


def addresses_of(study, records):
    """Return an address of every route but logging out, by the route's name. `records` is what `fill` returned."""
    sample_arguments = {
        "slug": study.area.slug,
        "year": 2024,
        "version": 1,
        "row": 0,
        "doubt": "0" * 64,
        "name": "occupancy",
        "topic": "cjs",
        "design": "tempel-2013",
        "method": "matrix",
        "what": "canopy",
        "uidb64": "MQ",
        "token": "x-y",
    }
    addresses = {}
    for route, names, _ in routes():
        if route == "logout":
            continue
        kinds = KINDS if "kind" in names else [""]
        for kind in kinds:
            values = sample_arguments | {"kind": kind}
            if "pk" in names:
                values["pk"] = records[kind].pk if kind else _key_for(route, records)
            addresses[f"{route} {kind}".strip()] = reverse(route, kwargs={name: values[name] for name in names})
    assert len(addresses) > 200
    return addresses

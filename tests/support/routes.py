"""Every route of the URL configuration, with arguments that make it answer."""

from django.urls import URLResolver, get_resolver, reverse

from surveys.api.records import AreaObjects
from surveys.editing import KINDS

KIND_BY_WORD = {
    "photo": "photos", "merge": "birds", "territory": "territories", "data": "data-sets", "run": "runs",
    "submission": "sync", "import": "import", "layer": "layer", "report": "report",
}  # fmt: skip
OF_NO_AREA = {"api:api-root", "api:ready-sets-list"}
"""API routes that show nothing of any study area."""


def routes(patterns=None, prefix="", inherited=()):
    """Each one's name, its arguments' names, and its view."""
    for pattern in patterns or get_resolver().url_patterns:
        names = (*inherited, *pattern.pattern.regex.groupindex)
        if isinstance(pattern, URLResolver):
            yield from routes(pattern.url_patterns, f"{pattern.namespace}:" if pattern.namespace else prefix, names)
        else:
            yield prefix + pattern.name, names, pattern.callback


def without_a_rule(patterns):
    def has_rule(name, view):
        if name.startswith("api:"):
            return issubclass(view.cls, AreaObjects) or hasattr(view.cls, "access_rule") or name in OF_NO_AREA
        return hasattr(view, "access_rule") or getattr(view, "login_required", True) is False

    return [name for name, _, view in routes(patterns) if not has_rule(name, view)]


def _key_for(route, found):
    """The record that a route's `pk` stands for."""
    if route == "api:sync-file":
        return found["sync"].change_id
    if route.startswith("api:"):
        return next(found[name].pk for name in found if route.startswith(f"api:{name}-"))
    special = {"photo-upload": "visits", "run-new": "data-sets"}.get(route) or KIND_BY_WORD.get(route.split("-")[0])
    return found[special or "person"].pk


def addresses_of(study, found):
    """By name. `found` is what `fill` gave."""
    fixed = {"slug": study.area.slug, "year": 2024, "version": 1, "row": 0, "doubt": "0" * 64, "name": "occupancy"}
    fixed |= {
        "topic": "cjs",
        "design": "tempel-2013",
        "method": "matrix",
        "what": "canopy",
        "uidb64": "MQ",
        "token": "x-y",
    }
    listed = {}
    for route, names, _ in (own for own in routes() if own[0] != "logout"):
        for kind in KINDS if "kind" in names else [""]:
            values = fixed | {
                "kind": kind,
                "pk": "pk" in names and (found[kind].pk if kind else _key_for(route, found)),
            }
            listed[f"{route} {kind}".strip()] = reverse(route, kwargs={name: values[name] for name in names})
    assert len(listed) > 200
    return listed

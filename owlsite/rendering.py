"""How forms are drawn, and where third-party scripts come from."""

from collections.abc import Iterable, Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

from django.contrib.staticfiles.finders import BaseFinder
from django.core.files.storage import FileSystemStorage
from django.forms.renderers import TemplatesSetting


class Vendored(NamedTuple):
    """The static files that one Python package ships, and their folder within it."""

    folder: str
    names: list[str]


VENDORED = {
    "plotly": Vendored("package_data", ["plotly.min.js"]),
    "leaflet": Vendored("static/leaflet", ["leaflet.js", "leaflet.css"]),
}


class Renderer(TemplatesSetting):
    """Draws every form and field with the site's templates."""

    form_template_name = "parts/form.html"
    field_template_name = "parts/field.html"


class VendorFinder(BaseFinder):
    """Serves scripts out of the Python packages that ship them, without importing those packages."""

    def __init__(self) -> None:
        self.storages = {}
        for package, vendored in VENDORED.items():
            spec = find_spec(package)
            assert spec and spec.origin
            storage = FileSystemStorage(Path(spec.origin).parent / vendored.folder)
            storage.prefix = package  # type: ignore[attr-defined]
            self.storages[package] = storage

    def check(self, **kwargs: Any) -> list[Any]:
        return []

    def find(self, path: str, find_all: bool = False, **kwargs: Any) -> Any:
        package, _, name = path.partition("/")
        if package not in VENDORED or name not in VENDORED[package].names:
            return []
        full_path = self.storages[package].path(name)
        return [full_path] if find_all else full_path

    def list(self, ignore_patterns: Iterable[str] | None) -> Iterator[tuple[str, FileSystemStorage]]:
        for package, vendored in VENDORED.items():
            for name in vendored.names:
                yield name, self.storages[package]

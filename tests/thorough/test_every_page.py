"""Every page in a real browser: no serious axe violation, nothing too wide, and no request to another host."""

import json
from pathlib import Path

import pytest

from analysis.engine.analyses import METHODS
from analysis.forms.layers import FORMS
from tests.support.browsing import check_usable
from tests.support.site import DESKTOP, PHONE, Site, copy_of

FILL = """
import json
from tests.support.filled import fill
from tests.support.routes import addresses_of
from tests.support.study import TestStudy
study = TestStudy()
found = addresses_of(study, fill(study))
User.objects.filter(id=study.biologist.id).update(is_superuser=True)
print(json.dumps([address for name, address in found.items() if not name.startswith("api:")]))
"""
ON_THE_DEMO = (
    "", "map/", "map/?show=fitness", "board/?year=2025", "review/", "routine/", "habitat/", "measures/",
    "correlations/", "scenarios/",
)  # fmt: skip


@pytest.fixture(scope="module")
def filled(demo_home, tmp_path_factory):
    site = Site(copy_of(demo_home, tmp_path_factory.mktemp("filled")), PYTHONPATH=str(Path(__file__).parents[2]))
    site.addresses = json.loads(site.shell(FILL))
    with site.serving():
        yield site


def visit(page, addresses):
    """Returns how many were pages."""
    count = 0
    for address in addresses:
        asked = page.request.get(address)
        if "text/html" in asked.headers.get("content-type", "") and asked.body() and "/progress/" not in address:
            response = page.goto(address)
            assert response.status < 500, address
            if "<html" in response.text():
                check_usable(page)
                count += 1
    return count


def test_every_route_on_a_phone(filled, open_page):
    more = [f"/areas/creek/analyses/{name}/" for name in METHODS] + [
        f"/areas/creek/habitat/add/{name}/" for name in FORMS
    ]
    assert visit(open_page(filled, "creek-biologist", PHONE, "password"), filled.addresses + more) > 120
    assert visit(open_page(filled, viewport=PHONE), ["/accounts/login/", "/accounts/forgotten/"]) == 2


@pytest.mark.parametrize(
    ("who", "theme", "viewport"),
    [
        ("manager", "light", PHONE),
        ("manager", "dark", DESKTOP),
        ("biologist", "light", DESKTOP),
        ("biologist", "dark", PHONE),
        ("crew", "red", PHONE),
    ],
)
def test_the_demo_in_each_role_and_theme(filled, open_page, who, theme, viewport):
    page = open_page(filled, who, viewport)
    page.evaluate("(theme) => localStorage.setItem('theme', theme)", theme)
    territory = filled.api("territories/?code=T01")["results"][0]
    runs = [f"runs/{run['id']}/" for run in filled.api(f"runs/?study_area={territory['study_area']}")["results"]]
    paths = [*ON_THE_DEMO, *runs, f"territories/{territory['id']}/", f"territories/{territory['id']}/2014/"]
    assert visit(page, ["/", "/region/", *(f"/areas/demo/{path}" for path in paths)]) == len(paths) + 2

"""Owlsite installed outside the checkout. `make wheel-check` runs these."""

import subprocess
import sys
from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.support.site import Site

ROOT = Path(__file__).parents[2]


def from_wheel(folder):
    subprocess.run([sys.executable, "-m", "build", "--outdir", folder, ROOT], check=True)
    return next(folder.glob("*.whl"))


def from_git(folder):
    return f"git+{ROOT.as_uri()}"


@pytest.mark.parametrize("source", [from_wheel, from_git])
def test_the_demo_is_served_with_styles_and_plots(source, tmp_path, open_page):
    subprocess.run([sys.executable, "-m", "venv", tmp_path / "env"], check=True)
    install = [tmp_path / "env/bin/pip", "install", "--quiet", "--no-compile", "--constraint", ROOT / "constraints.txt"]
    subprocess.run([*install, source(tmp_path)], check=True, cwd=tmp_path)

    site = Site(tmp_path / "home", [tmp_path / "env/bin/owlsite"])
    assert "Password:" in site.run("demo").stdout
    assert site.shell("import owlsite; print(owlsite.__file__)").startswith(str(tmp_path))
    with site.serving():
        page = open_page(site, "manager")
        page.goto("/areas/demo/")
        expect(page.locator("#occupancy .scatterlayer .point")).to_have_count(2 * 20)
        expect(page.locator("body")).to_have_css("background-color", "rgb(246, 244, 238)")
        page.goto("/help/sets/")
        expect(page.locator("h1")).to_have_text("Sets of models")
    assert "[[stage]]" in site.run("fit-set", "tempel-2016").stdout

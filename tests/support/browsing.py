"""Steps that browser tests share."""

from axe_playwright_python.base import AXE_SCRIPT
from playwright.sync_api import expect

from .services import LONG_SECONDS

LONG = 1000 * LONG_SECONDS
"""In milliseconds, as Playwright takes it."""
# Only the faults are sent back, since Playwright takes longer over axe's whole report than axe does.
_SERIOUS = """async () => (await axe.run({ resultTypes: ["violations"] })).violations
    .filter((violation) => ["serious", "critical"].includes(violation.impact))
    .map((violation) => [violation.id, violation.nodes[0].html])"""


def _click(page, target, timeout=None):
    # A click waits for two frames, and a tab at the back draws only one a second.
    page.bring_to_front()
    target.click(timeout=timeout)
    # The next page's buttons can be pressed before its scripts have run, and then do nothing.
    page.wait_for_load_state()


def press(page, name, timeout=None):
    """Click the button with this name."""
    _click(page, page.get_by_role("button", name=name, exact=True), timeout)


def follow(page, name):
    """Click the first link with this name."""
    _click(page, page.get_by_role("link", name=name, exact=True).first)


def choose(scope, group, choice):
    """Pick a radio button in a named group."""
    scope.get_by_role("group", name=group, exact=True).get_by_role("radio", name=choice, exact=True).check()


def fill(scope, **by_label):
    """Type into fields by their labels. An underscore in a keyword stands for a space."""
    for label, value in by_label.items():
        scope.get_by_label(label.replace("_", " "), exact=True).first.fill(str(value))


def shows(page, text, timeout=None):
    """Wait until the page's main part contains the text."""
    expect(page.locator("main")).to_contain_text(text, timeout=timeout)


def start_visit(page, territory, kind, date, start, end):
    page.get_by_label("Territory", exact=True).select_option(label=territory)
    choose(page, "Kind", kind)
    fill(page, Date=date, Start=start, End=end)


def add_row(page, button):
    """Press a button that adds a row to a form, and return the new row."""
    adder = page.get_by_role("button", name=button, exact=True)
    adder.click()
    rows = page.locator("[data-section]", has=adder).locator("[data-row]")
    return rows.nth(rows.count() - 1)


def check_usable(page):
    """Assert that the page has no serious accessibility fault, and nothing wider than the screen."""
    page.wait_for_load_state()
    if not page.evaluate("'axe' in window"):
        page.evaluate(f"() => {{ {AXE_SCRIPT}\n}}")
    serious = page.evaluate(_SERIOUS)
    assert not serious, (page.url, serious)
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth"), page.url

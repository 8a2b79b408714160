"""A manager's dashboard and report on `owlsite serve`, while a biologist works in another browser."""

import io
import re
import socket
from email import message_from_bytes

import pytest
from aiosmtpd.controller import Controller
from playwright.sync_api import expect
from pypdf import PdfReader

from tests.support.browsing import LONG, check_usable, fill, follow, press, shows
from tests.support.services import USUAL_SECONDS, free_port, wait_for
from tests.support.site import PHONE, Site, copy_of


@pytest.fixture
def mail_server():
    class Box(list):
        async def handle_DATA(self, server, session, envelope):
            self.append(message_from_bytes(envelope.content))
            return "250 OK"

    box, box_port = Box(), free_port()
    server = Controller(box, "127.0.0.1", box_port, server_hostname=socket.gethostname(), ready_timeout=USUAL_SECONDS)
    server.start()
    yield (
        box,
        {
            "OWLSITE_EMAIL_URL": f"smtp://127.0.0.1:{box_port}",
            "OWLSITE_EMAIL_FROM": "owls@example.org",
            "OWLSITE_URL": "http://127.0.0.1",
        },
    )
    server.stop()


@pytest.mark.thorough
def test_a_locked_season_reaches_an_open_dashboard_a_threshold_and_the_report(
    demo_home, tmp_path, open_page, mail_server
):
    box, variables = mail_server
    site = Site(copy_of(demo_home, tmp_path), **variables)
    site.shell("print(User.objects.filter(username='manager').update(email='manager@example.org'))")
    with site.serving():
        (run,) = (own for own in site.api("runs/")["results"] if own["model"] == "occupancy")
        change = next(row for row in run["result"]["derived"] if row.get("from_year") == 2015)
        site.api(f"runs/{run['id']}/withdraw/", {}, "POST")
        manager = open_page(site, "manager", PHONE)
        manager.goto("/areas/demo/thresholds/")
        press(manager, "Add the threshold")
        manager.goto("/areas/demo/?since=2015")
        expect(manager.locator("#verdict")).to_contain_text("No trend yet")
        manager.locator("#cjs summary").click()
        manager.evaluate("window.isSamePage = true")

        biologist = open_page(site, "biologist")
        biologist.goto(f"/areas/demo/runs/{run['id']}/")
        press(biologist, "Repeat each year")
        biologist.goto("/areas/demo/seasons/")
        biologist.locator("#season-2025").get_by_role("button", name="Lock").click()
        follow(biologist, "the yearly routine")
        expect(biologist.get_by_label("Publish it")).to_have_count(4, timeout=LONG)
        biologist.get_by_label("Publish it").first.check()
        press(biologist, "Publish the chosen runs")

        manager.bring_to_front()
        expect(manager.locator("#verdict")).to_contain_text(
            f"Occupancy fell by {1 - change['estimate']:.0%} from 2015 to 2025"
        )
        expect(manager.locator("#verdict")).to_contain_text("Your threshold is crossed")
        expect(manager.locator("#occupancy .scatterlayer .point")).to_have_count(2 * 11)
        expect(manager.locator("#cjs table")).to_be_visible()
        assert manager.evaluate("window.isSamePage")
        check_usable(manager)
        with manager.expect_download() as download:
            follow(manager, "Occupancy as SVG")
        assert "as counted" in download.value.path().read_text()
        assert wait_for(lambda: box)[0]["Subject"] == "Demo Forest (simulated): a threshold is crossed"

        follow(biologist, "Annual report")
        press(biologist, "Start a report")
        biologist.get_by_text("Your remarks").click()
        fill(biologist, Summary="A <b>wet</b> spring.")
        press(biologist, "Save the remarks")
        press(biologist, "Issue the report")
        shows(biologist, "The report is issued")
        follow(manager, "Reports")
        with manager.expect_download() as download:
            follow(manager, "Annual report 2025 as PDF")
        text = " ".join(PdfReader(io.BytesIO(download.value.path().read_bytes())).pages[0].extract_text().split())
        whole = [row for row in run["result"]["derived"] if row["quantity"] == "realized_change"][-1]
        assert f"Declining. Occupancy fell by {1 - whole['estimate']:.0%}" in text and "A <b>wet</b> spring." in text

        follow(manager, "Map")
        manager.wait_for_function("() => document.querySelector('.map img.ground')?.naturalWidth > 0")
        assert not re.search(r"44\.\d{3}", manager.content())
    assert len(box) == 1

"""The annual report, as a page, a PDF and a Word file."""

import io

import docx
import pytest

from analysis.models import AnnualReport
from analysis.runs import publishing
from surveys.models import Capture, Visit
from tests.support.filled import fitted
from tests.support.pages import content, error_beside, form_values, submit, words
from tests.support.trends import TRICKY


@pytest.mark.slow
def test_the_report_has_the_runs_numbers_and_never_changes_once_issued(small):
    run = fitted(small, small.data_set(), "epsilon ~ T", "p ~ initial")
    publishing.publish(small.biologist, run)
    client, manager = small.browser("biologist"), small.browser("manager")
    url = submit(client, small.url("reports/")).url
    assert manager.get(url).status_code == manager.get(f"{url}file/").status_code == 403
    assert "looks like an exact position" in error_beside(
        submit(client, url, action="save", summary="At 44.2123, -122.3543"), "summary"
    )
    assert "Save them and read the draft" in words(submit(client, url, action="issue", summary="Unsaved"))
    stale = form_values(client.get(url))
    submit(client, url, action="save", summary=TRICKY)
    assert "changed or issued this report" in words(client.post(url, stale | {"action": "save"}))
    assert "have changed since you read" in words(submit(client, url, action="issue", seen=stale["seen"]))
    submit(client, url, action="issue")

    files = {kind: manager.get(f"{url}file/?format={kind}") for kind in ("pdf", "docx")}
    document = docx.Document(io.BytesIO(files["docx"].content))
    cells = " ".join(cell.text for table in document.tables for row in table.rows for cell in row.cells)
    visits = Visit.objects.filter(study_area=small.area, date__year=2024, cancelled=False).count()
    young = (
        Capture.objects.filter(study_area=small.area, date__year=2024, age_class="juvenile")
        .values("bird")
        .distinct()
        .count()
    )
    for text in (
        content(files["pdf"]),
        " ".join([*(own.text for own in document.paragraphs), cells]),
        words(manager.get(url)),
    ):
        for row in (row for row in run.stored_result["derived"] if row["quantity"] == "occupancy"):
            assert f"{row['year']} {row['estimate']:.3f} {row['lower']:.3f} {row['upper']:.3f}" in text
        for expected in (
            f"crews made {visits} visits",
            f"2024 {young} ",
            "epsilon ~ T; p ~ initial",
            "<b>$x^2$</b>",
            "Simulated data",
        ):
            assert expected in text

    publishing.withdraw(small.biologist, run)
    client.post(url, {"action": "save", "version": 3, "summary": "Changed"})
    client.post(url, {"action": "discard"})
    assert manager.get(f"{url}file/").content == files["pdf"].content and "Changed" not in words(manager.get(url))
    submit(client, submit(client, small.url("reports/")).url, action="issue")
    assert sorted(AnnualReport.objects.values_list("edition", flat=True)) == [1, 2] and "later edition" in words(
        manager.get(url)
    )

"""Tables and archives as files, and files as imports."""

import csv
import io
import zipfile

import openpyxl


def as_csv(rows, delimiter=",", encoding="utf-8", end="\n"):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator=end).writerows(rows)
    return text.getvalue().encode(encoding)


def as_xlsx(sheets, epoch=None):
    """Write rows by sheet as a workbook, with another library than Owlsite's."""
    workbook = openpyxl.Workbook()
    file = io.BytesIO()
    workbook.remove(workbook.active)
    workbook.epoch = epoch or workbook.epoch
    for name, rows in sheets.items():
        sheet = workbook.create_sheet(name)
        for row in rows:
            sheet.append(row)
    workbook.save(file)
    return file.getvalue()


def zipped(members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def unzipped(content):
    archive = zipfile.ZipFile(io.BytesIO(content))
    return {name: archive.read(name) for name in archive.namelist()}


def run_import(study, content, name="old.csv", kind=None, save=True, **choices):
    """Check the file and save it, accepting rare values. `choices` add to the plan of its first table."""
    from surveys.imports import jobs

    if isinstance(content, str):
        content = content.encode()
    job = jobs.begin(study.biologist, study.area, name, content, kind=kind)
    plan = job.plans[0]
    for key, choice in choices.items():
        plan[key] = plan[key] | choice if isinstance(choice, dict) else choice
    work(study, job, "checking", plans=job.plans)
    if save and not job.report["levels"].get("error"):
        work(study, job, "saving", accepted_rare=job.report["levels"].get("rare", 0))
        assert job.state == "done", (job.message, job.report)
    return job


def work(study, job, state, **changes):
    """Take an import through one step, "checking" or "saving", in this process."""
    from surveys.imports import jobs

    jobs.ask(study.biologist, job, state, on_worker=False, **changes)
    jobs.execute(job.id)
    job.refresh_from_db()
    assert "fault in Owlsite" not in job.message
    return job


def problems(job, level="error"):
    """List the row, column and text of each of an import's problems at one level."""
    return [(row, column, text) for severity, _, row, column, text in job.report["problems"] if severity == level]


def new_in(job):
    """Return how many records of each kind an import adds."""
    return {kind: new for kind, new, _ in job.report["counts"] if new}

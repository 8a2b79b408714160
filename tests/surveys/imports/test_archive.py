import io
import shutil

import pytest
from django.db import transaction

from surveys.editing import merging, photos
from surveys.formats.errors import FileError
from surveys.imports.archive import TABLES, load_archive, write_archive
from surveys.models import Bird, Photo, StudyArea
from tests.support.filled import fill
from tests.support.site import Site
from tests.support.study import TestStudy
from tests.support.tables import unzipped, zipped


def written(area):
    file = io.BytesIO()
    write_archive(area, file)
    return file.getvalue()


@pytest.fixture
def archive(db):
    """Of a study with every kind of record, which is then gone from the database."""
    with transaction.atomic():
        study = TestStudy()
        found = fill(study)
        study.delete(study.visit("2021-05-01", notes=" '=1+1\r\n-é🦉 ", observers="-", temperature_c=-0.1))
        content = written(study.area)
        photos.path_of(found["photos"]).unlink()
        transaction.set_rollback(True)
    return content


def test_what_is_loaded_is_written_out_the_same(archive):
    files = unzipped(archive)
    assert all(
        files[f"{name}.csv"].count(b"\n") > 1 and f"{name}.csv".encode() in files["README.txt"] for name in TABLES
    )
    assert unzipped(written(load_archive("study.zip", archive))) == files
    assert photos.path_of(Photo.objects.get(), thumbnail=True).exists()
    with pytest.raises(FileError, match="already has"):
        load_archive("study.zip", archive)


@pytest.mark.parametrize("is_circle", [False, True])
def test_merged_birds_are_refused_only_in_a_circle(db, is_circle):
    with transaction.atomic():
        study = TestStudy()
        double = study.add("birds", code="A")
        kept = study.add("birds", code="B")
        merging.merge(study.biologist, study.area, double, kept, "One bird")
        if is_circle:
            Bird.objects.filter(id=kept.id).update(merged_into=double)
        content = written(study.area)
        transaction.set_rollback(True)

    if is_circle:
        with pytest.raises(FileError, match="in a circle"):
            load_archive("study.zip", content)
    else:
        load_archive("study.zip", content)
        assert Bird.objects.get(code="A").merged_into.code == "B"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("member", "change", "cause"),
    [
        ("visits.csv", lambda text: text.replace(b"2024-05-10", b"soon"), r"visits\.csv, row \d, column date"),
        ("visits.csv", lambda text: text.replace(b"night", b"brunch"), "contradict"),
        ("stations.csv", lambda text: text.splitlines()[0], "not in the archive"),
        ("study-area.json", lambda text: text.replace(b'"format": 1', b'"format": 2'), "newer"),
        ("study-area.json", lambda text: text[:20], "damaged"),
        ("photos/", lambda picture: picture + b"!", "checksum"),
    ],
)
def test_a_damaged_archive_changes_nothing(archive, member, change, cause):
    files = {
        name: change(content) if name.startswith(member) else content for name, content in unzipped(archive).items()
    }
    with pytest.raises(FileError, match=cause):
        load_archive("study.zip", zipped(files))
    assert not StudyArea.objects.exists()


HASHES = """
from analysis.datasets import captures, detections, frozen
from analysis.datasets import reproduction
from analysis.runs import measuring
measuring.execute(Measurement.objects.get().id)
area = StudyArea.objects.get(slug="demo")
built = [detections.build(area, detections.DetectionOptions())]
built += [captures.build(area, captures.CaptureOptions(age_classes=2))]
built += [reproduction.build(area, reproduction.ReproductionOptions())]
print(sorted(frozen.sha256(frozen.freeze(one.data)) for one in built))
"""


@pytest.mark.thorough
def test_the_demo_loaded_into_an_empty_site_gives_the_same_hashes(demo_home, tmp_path):
    old, new = Site(shutil.copytree(demo_home, tmp_path / "old")), Site(tmp_path / "new")
    old.run("export", tmp_path / "demo.zip", "--area", "demo")
    assert "Loaded Demo Forest" in new.run("import", tmp_path / "demo.zip").stdout
    stored = "print(sorted(DataSet.objects.filter(study_area__slug='demo').values_list('sha256', flat=True)))"
    assert new.shell(HASHES) == old.shell(stored)

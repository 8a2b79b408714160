import numpy as np
import pytest

from analysis.datasets import store
from analysis.engine import DetectionHistories
from analysis.formats import Interview
from analysis.formats.writers import layouts_for


@pytest.mark.slow
def test_the_schema_lists_every_type_that_a_download_has(study):
    data = DetectionHistories(["a", "b"], [2020, 2021], [1, 2], np.ones((2, 2, 2), dtype=np.int8))
    data_set = store.from_read(study.biologist, study.area, "", {"sites.csv": b""}, data, Interview())
    client = study.api("biologist")
    answers = [
        client.get(f"/api/v1/data-sets/{data_set.id}/download/?layout={layout}&bare={bare}")
        for layout in layouts_for(data)
        for bare in ("true", "false")
    ]
    route = client.get("/api/schema/?format=json").json()["paths"]["/api/v1/data-sets/{id}/download/"]
    assert {own["Content-Type"].split(";")[0] for own in answers} == set(route["get"]["responses"]["200"]["content"])

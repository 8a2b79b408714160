"""The analyses that are repeated when a season is locked."""

from analysis.datasets import store
from analysis.datasets.detections import DetectionOptions
from analysis.models import Routine, Run
from analysis.runs import guided, publishing, routine, saved
from tests.support.filled import fitted, work
from tests.support.pages import form_values, words
from tests.support.trends import lead


def test_locking_a_season_repeats_the_saved_analyses_for_the_biologist_to_publish(small):
    user, area, client = small.biologist, small.area, small.browser("biologist")
    before = fitted(small, store.from_records(user, area, "", DetectionOptions(last_year=2023)), "epsilon ~ T")
    matrix = guided.start(user, area, None, 2023, "constant", {"emigration": "0.5"})
    work()
    publishing.publish(user, before)
    assert "Its data end in 2023, and the records go on to 2024" in lead(small)
    routine.keep(user, Run.objects.get(id=matrix.id))
    saved.save(user, area, "Two", 'model = "occupancy"\np = ["1", "initial"]', {}, {})
    saved.save(user, area, "Wrong", 'model = "cjs"\nphi = "nothing"', {}, {})
    small.add("seasons", year=2020, locked=True)
    assert not Routine.objects.exists()

    client.post(small.url("seasons/2024/"), {"action": "lock"})
    routine.execute(Routine.objects.get().id)
    work()
    repeats = {own.name: own for own in Routine.objects.get().repeats.all()}
    assert "'nothing' is not a term" in repeats.pop("Wrong").problem
    assert [(own.run.state, own.run.stored_result["surveyed"][-1]) for own in repeats.values()] == [("done", 2024)] * 3
    again = repeats[before.name].run
    assert (
        again.stored_result["neg2loglik"] == fitted(small, small.data_set(), "epsilon ~ T").stored_result["neg2loglik"]
    )
    assert repeats[matrix.name].run.name.endswith("2018–2024") and repeats[matrix.name].run.settings == {
        "emigration": "0.5"
    }
    assert publishing.current().get().run == before and "The analyses of 2024" in words(client.get("/"))

    page = client.get(small.url("routine/"))
    assert "2018 to 2024" in words(page) and "2018 to 2023" in words(page) and form_values(page)["run"] == str(again.id)
    client.post(small.url("routine/"), {"run": [again.id, repeats["Two"].run.id]})
    assert publishing.current().get().run == before
    client.post(small.url("routine/"), {"run": [again.id, repeats[matrix.name].run.id]})
    assert {own.run for own in publishing.current()} == {again, repeats[matrix.name].run}

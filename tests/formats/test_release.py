"""Everything that release 76cbb03 documented still answers as it did, and everything that it stored still opens."""

import json
import shutil
import sys
from pathlib import Path

import pytest
from django.urls import Resolver404, resolve

from analysis.commands import fit
from analysis.engine.loading import load_result
from tests.support import contents
from tests.support.browsing import fill, follow, press
from tests.support.phones import Phone
from tests.support.proxy import proxy_before
from tests.support.site import Site, copy_of, made_once

from .contracts import fields_of
from .release import PASSWORD, RELEASE, assert_same_contents, differences, recorded, released_site

HERE = Path(__file__).parent
INTERFACE = recorded("interface.json")
COMMANDS = recorded("commands.json")
PAGES = recorded("pages.json")
ADDRESSES = list(dict.fromkeys(request.split()[1] for request in PAGES))

# Intervals and warnings may improve, and the other fields depend on the machine. Only their presence is held.
UNCOMPARED_FIELDS = {"lower", "upper", "warnings", "seconds", "se", "covariance_roots", "coefficients"}
# These pass random draws through arithmetic whose last digits differ between processors.
SAMPLED_MODELS = {"five-state", "ipm", "drivers"}


def surface(part, folder):
    """Run surface.py on today's code, beside a copy of the samples."""
    samples = shutil.copytree(RELEASE / "samples", folder / "samples")
    script = [sys.executable, "-P", HERE / "surface.py"]
    # As when the release was recorded.
    site = Site(samples, script, OWLSITE_HOME=str(samples / "home"), OWLSITE_URGENT_WORKERS="0")
    site.run(part, "answers.json")
    return json.loads((site.home / "answers.json").read_text())


@pytest.fixture(scope="module")
def interface(tmp_path_factory):
    return surface("interface", tmp_path_factory.mktemp("interface"))


@pytest.fixture(scope="module")
def commands(tmp_path_factory):
    return surface("commands", tmp_path_factory.mktemp("commands"))


def approximately(value):
    """Copy a JSON value without the uncompared fields, and with a tolerance on each real number."""
    if isinstance(value, dict):
        return {key: approximately(item) for key, item in value.items() if key not in UNCOMPARED_FIELDS}
    if isinstance(value, list):
        return [approximately(item) for item in value]
    if isinstance(value, float):
        return pytest.approx(value, rel=0.002, abs=0.002)
    return value


@pytest.mark.parametrize("name", INTERFACE["exports"])
def test_an_export_takes_the_arguments_that_it_took(interface, name):
    old = INTERFACE["exports"][name]
    new = interface["exports"][name]
    assert [parameter for parameter in old if parameter not in new] == []
    assert all(parameter["default"] is not None for parameter in new if parameter not in old)
    positional = [parameter for parameter in old if parameter["kind"] != "KEYWORD_ONLY"]
    assert new[: len(positional)] == positional


@pytest.mark.parametrize("call", INTERFACE["python"])
def test_a_python_call_gives_what_it_gave(interface, call):
    old = INTERFACE["python"][call]
    new = interface["python"][call]
    assert fields_of(old) - fields_of(new) == set()
    assert differences(approximately(old), new) == []


@pytest.mark.parametrize("command", INTERFACE["flags"])
def test_a_command_keeps_its_flags_and_needs_no_new_one(interface, command):
    old = INTERFACE["flags"][command]
    new = interface["flags"][command]
    assert differences(old, new) == []
    assert [flag for flag in new if flag not in old and new[flag]["required"]] == []


@pytest.mark.parametrize("variables", INTERFACE["settings"], ids=lambda text: text.split()[-1].split("=")[0])
def test_an_environment_variable_keeps_its_default_and_its_effect(interface, variables):
    # The names of the settings in Python are internal, so only their values are compared.
    effects = list(interface["settings"][variables].values())
    for setting, old in INTERFACE["settings"][variables].items():
        assert any(not differences(old, new) for new in effects), (setting, old, effects)


def test_a_message_that_waits_in_the_broker_still_finds_its_task(interface):
    assert differences(INTERFACE["tasks"], interface["tasks"]) == []


def test_every_address_still_has_a_route():
    lost = []
    for address in ADDRESSES:
        try:
            resolve(address)
        except Resolver404:
            lost.append(address)
    assert lost == []


def test_every_stored_result_loads_into_its_type_and_back(tmp_path):
    runs = contents.query(released_site(tmp_path), "SELECT kind, result_json FROM analysis_run")
    # A check of fit is stored as a run too, but it is no model's result.
    results = [json.loads(run["result_json"]) for run in runs if run["kind"] != "check"]
    assert {result["model"] for result in results} == {result["model"] for result in COMMANDS["results"].values()}
    for result in results:
        assert differences(result, json.loads(json.dumps(load_result(result).as_dict()))) == [], result["model"]


@pytest.mark.parametrize("line", COMMANDS["results"], ids=lambda line: line.split()[1])
def test_every_printed_result_loads_into_its_type_and_back(line):
    # --predict and --check print these beside the result. They are not part of it.
    result = {key: value for key, value in COMMANDS["results"][line].items() if key not in ("predictions", "check")}
    assert differences(result, json.loads(json.dumps(load_result(result).as_dict()))) == []


def test_an_analysis_builds_on_the_folders_that_the_release_saved(capsys, monkeypatch):
    line = "fit matrix survival broods --set emigration=24/76"
    monkeypatch.chdir(RELEASE / "saved")
    assert fit.main([*line.split()[1:], "--json"]) == 0
    assert differences(approximately(COMMANDS["results"][line]), json.loads(capsys.readouterr().out)) == []


@pytest.mark.slow
@pytest.mark.parametrize("line", COMMANDS["results"], ids=lambda line: line.split()[1])
def test_a_model_prints_the_fields_and_estimates_that_it_printed(commands, line):
    old = COMMANDS["results"][line]
    new = commands["results"][line]
    assert old.keys() - new.keys() == set()
    assert fields_of(old) - fields_of(new) == set()
    if old["model"] not in SAMPLED_MODELS:
        assert differences(approximately(old), new) == []


@pytest.mark.slow
def test_habitat_and_bad_input_print_what_they_printed(commands):
    assert differences(COMMANDS["others"], commands["others"]) == []


@pytest.fixture(scope="module")
def upgraded_home(tmp_path_factory):
    """The release's data folder after `owlsite migrate`. Copy it before use."""

    def upgrade(site):
        released_site(site.home).run("migrate")

    return made_once(tmp_path_factory, "release", upgrade)


@pytest.fixture
def upgraded(upgraded_home, tmp_path):
    return Site(copy_of(upgraded_home, tmp_path))


@pytest.mark.slow
def test_the_database_and_uploads_are_whole_after_the_upgrade(upgraded, tmp_path):
    assert_same_contents(upgraded, released_site(tmp_path / "original"))


@pytest.mark.slow
def test_the_backup_restores_whole(tmp_path):
    site = Site(tmp_path / "site")
    site.run("restore", RELEASE / "site-backup.zip")
    assert_same_contents(site, released_site(tmp_path / "original"))


@pytest.mark.slow
def test_every_address_answers_each_role_as_it_did(upgraded):
    (upgraded.home / "addresses.json").write_text(json.dumps(ADDRESSES))
    visitor = Site(upgraded.home, [sys.executable, "-m", "tests.formats.pages"], PYTHONPATH=str(HERE.parents[1]))
    visitor.run("addresses.json", "answers.json")
    answers = json.loads((upgraded.home / "answers.json").read_text())
    assert differences(PAGES, answers) == []


UPLOAD_RESCUE_FILE = f"""
from django.test import Client
client = Client(SERVER_NAME="localhost")
client.force_login(User.objects.get(username="biologist"))
with open({str(RELEASE / "rescue.json")!r}, "rb") as file:
    print(client.post("/rescue/", {{"file": file}}).status_code)
"""


def assert_queue_is_saved(site):
    """Check that each record that waited on the phone is in the database: two visits and a photo."""
    rows = contents.query(site, "SELECT id FROM surveys_visit UNION SELECT id FROM surveys_photo")
    queued = {change["record"].replace("-", "") for change in recorded("rescue.json")["changes"]}
    assert len(queued) == 3
    assert queued <= {row["id"] for row in rows}


@pytest.mark.slow
def test_a_phones_rescue_file_is_accepted(upgraded):
    assert upgraded.shell(UPLOAD_RESCUE_FILE) == "200"
    assert_queue_is_saved(upgraded)


# Makes the phone's database as the release's app made it. phone.json has a photo's bytes as {"$buffer": [...]}.
FILL_INDEXED_DB = """(text) => new Promise((resolve, reject) => {
    const phone = JSON.parse(text, (key, value) => (value?.$buffer ? new Uint8Array(value.$buffer).buffer : value));
    const request = indexedDB.open(phone.name, phone.version);
    request.onupgradeneeded = () => {
        for (const [name, { keyPath, autoIncrement, keys, values }] of Object.entries(phone.stores)) {
            const store = request.result.createObjectStore(name, { keyPath, autoIncrement });
            values.forEach((value, index) => store.put(value, keyPath ? undefined : keys[index]));
        }
    };
    request.onsuccess = () => resolve(request.result.close());
    request.onerror = () => reject(request.error);
})"""


def test_the_field_app_sends_the_queue_that_the_releases_app_left(chromium, upgraded, tmp_path):
    with upgraded.serving(healthy=False, more=["--no-worker"]), proxy_before(upgraded) as proxy:
        phone = Phone(chromium, upgraded, proxy, tmp_path / "profile", {})
        # This page does not start the app, which would make an empty database.
        phone.switch_on(address="/accounts/login/")
        try:
            phone.page.evaluate(FILL_INDEXED_DB, (RELEASE / "phone.json").read_text())
            fill(phone.page, Username="crew", Password=PASSWORD)
            press(phone.page, "Log in")
            phone.page.goto("/field/")
            follow(phone.page, "Outbox")
            phone.says("0 waiting · 3 sent")
        finally:
            phone.context.close()
    assert phone.faults == []
    assert_queue_is_saved(upgraded)

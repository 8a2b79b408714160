"""Schemathesis, seeded, sends what the OpenAPI schema allows and what it forbids to a real site."""

import json
import subprocess
import sys

import pytest

from tests.support.site import set_up

CHECKS = "not_a_server_error,content_type_conformance,response_schema_conformance"


@pytest.fixture(scope="module")
def running(demo_home, tmp_path_factory, is_team):
    with set_up(demo_home, tmp_path_factory.mktemp("schema"), is_team) as site, site.serving():
        yield site


def test_the_api_keeps_to_its_schema(running, tmp_path):
    area = next(own["id"] for own in running.api("study-areas/")["results"] if own["slug"] == "demo")
    schema = json.loads(running.get("/api/schema/?format=json")[1])
    # With keys of real records, requests get past the access check.
    for path, operations in schema["paths"].items():
        listing = path.split("/")[3]
        status, body = running.get(f"/api/v1/{listing}/")
        rows = json.loads(body).get("results") if status == 200 and body.startswith(b"{") else None
        for parameter in (own for operation in operations.values() for own in operation.get("parameters", ())):
            if rows and parameter["in"] == "path" and parameter["name"] == "id":
                parameter["schema"] = {"type": "string", "enum": [str(row["id"]) for row in rows[:5]]}
    for name, component in schema["components"]["schemas"].items():
        if name.endswith("Request") and "study_area" in component.get("properties", {}):
            component["properties"]["study_area"]["enum"] = [area]
    (tmp_path / "schema.json").write_text(json.dumps(schema))
    options = {
        "url": running.url, "header": f"Authorization: Bearer {running.token}", "seed": 1, "max-examples": 10,
        "phases": "fuzzing", "checks": CHECKS, "suppress-health-check": "all", "generation-database": "none",
        "request-timeout": 60, "max-redirects": 0,
    }  # fmt: skip
    command = [sys.executable, "-c", "from schemathesis.cli import schemathesis; schemathesis()", "run", "schema.json"]
    command += ["--no-shrink", *(f"--{name}={value}" for name, value in options.items())]
    done = subprocess.run(
        command, cwd=tmp_path, env=running.variables | {"no_proxy": "*"}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout.partition("WARNINGS")[0][-20_000:] + done.stderr

"""The compose file's own commands and settings, as plain processes behind its own proxy."""

import re
import ssl
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace
from urllib.error import URLError
from urllib.request import HTTPSHandler, ProxyHandler, build_opener

import yaml

from tests.support import services
from tests.support.browsing import fill, follow, press, shows
from tests.support.site import PASSWORD, Site

ROOT = Path(__file__).parents[2]
SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]


def test_the_compose_file_fits_its_schema_and_has_no_secret_of_its_own():
    check = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec"]
    subprocess.run([*check, ROOT / "docker-compose.yml"], check=True)
    assert all("healthcheck" in own for own in SERVICES.values())
    assert [name for name, own in SERVICES.items() if "ports" in own] == ["proxy"]
    assert SERVICES["database"]["environment"]["POSTGRES_PASSWORD"].startswith("${POSTGRES_PASSWORD:?")
    assert re.findall(r"^USER (\w+)", (ROOT / "Dockerfile").read_text(), re.MULTILINE) == ["owlsite"]


def test_the_compose_files_commands_make_a_site_on_https(tmp_path, open_page):
    web, http, https, local = (services.free_port() for _ in range(4))

    def start(name, *command, **more):
        log = stack.enter_context((tmp_path / f"{name}.log").open("w"))
        own = stack.enter_context(subprocess.Popen(command, env=site.variables | more, stdout=log, stderr=log))
        stack.callback(own.terminate)

    def here(words):
        return [word.replace("0.0.0.0", "127.0.0.1").replace("8000", str(web)) for word in words]

    def is_healthy(name):
        program, *rest = here(SERVICES[name]["healthcheck"]["test"][1:])
        command = {"python": [sys.executable], "owlsite": site.command}[program]
        variables = site.variables | {"no_proxy": "*"}
        return not subprocess.run([*command, *rest], env=variables, capture_output=True).returncode

    with ExitStack() as stack:
        given = {
            name: re.sub(r"\$\{\w+:-(.*?)\}", r"\1", text) for name, text in SERVICES["site"]["environment"].items()
        }
        given["OWLSITE_URL"] += f":{https}"
        given["DATABASE_URL"] = stack.enter_context(services.postgresql())
        given["REDIS_URL"] = stack.enter_context(services.redis())
        site = Site(tmp_path / "data", **given)
        assert "no issues (0 silenced)" in site.run("check", "--deploy").stdout
        assert not is_healthy("site") and not is_healthy("worker")
        for name in ("worker", "site"):
            start(name, *site.command, *here(SERVICES[name]["command"]))
        ports = {"HTTP_PORT": http, "HTTPS_PORT": https, "LOCAL_PORT": local, "UPSTREAM": f"127.0.0.1:{web}"}
        own = {f"OWLSITE_{name}": str(value) for name, value in (ports | {"BIND": "127.0.0.1"}).items()}
        own |= {"XDG_DATA_HOME": str(tmp_path), "XDG_CONFIG_HOME": str(tmp_path)}
        start("proxy", services.program("caddy", "Caddy"), "run", "--config", ROOT / "deploy/Caddyfile", **own)
        services.wait_for(lambda: is_healthy("site") and is_healthy("worker"), pause=1)

        trusted = ssl.create_default_context(cafile=tmp_path / "caddy/pki/authorities/local/root.crt")
        opener, address = build_opener(ProxyHandler({}), HTTPSHandler(context=trusted)), given["OWLSITE_URL"]
        with opener.open(f"{address}/healthz") as answer:
            assert "unsafe" not in answer.headers["Content-Security-Policy"]
        page = open_page(SimpleNamespace(url=address), ignore_https_errors=True)
        page.goto(re.search(r"https://\S+/setup/\S+", (tmp_path / "site.log").read_text())[0])
        page.locator("[name=username]").fill("admin")
        for name in ("password1", "password2"):
            page.locator(f"[name={name}]").fill(PASSWORD)
        press(page, "Create the administrator")
        page.goto("/")
        follow(page, "Status")
        shows(page, "The broker answers")
        assert all(cookie["secure"] for cookie in page.context.cookies())

        page = open_page(SimpleNamespace(url=f"http://127.0.0.1:{local}"))
        page.goto("/")
        fill(page, Username="admin", Password=PASSWORD)
        press(page, "Log in")
        shows(page, "Study areas")
        try:
            opener.open(f"{address}/uploads/owlsite-uploads")
        except URLError as error:
            assert error.code == 404
        else:
            raise AssertionError("Uploads are served without the access check.")

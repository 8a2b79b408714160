"""Asks the site in OWLSITE_HOME for each of a list of addresses, as each role, and writes down how it answers.

    python -m tests.formats.pages ADDRESSES.json OUTPUT.json

Like surface.py, it runs on a release as well as on later code.
"""

import json
import os
import sys
from pathlib import Path

import django

from .contracts import fields_of

ROLES = ("biologist", "manager", "crew")


def describe(response):
    """Give an answer's status and type, where it redirects to, and the fields of its JSON."""
    content_type = response.get("Content-Type", "").partition(";")[0]
    description = {"status": response.status_code, "type": content_type}
    if "Location" in response:
        description["location"] = response["Location"]
    if content_type == "application/json" and not response.streaming:
        description["fields"] = dict.fromkeys(sorted(fields_of(response.json())), True)
    return description


def answers_to(addresses):
    from django.contrib.auth import get_user_model
    from django.test import Client

    answers = {}
    for role in ROLES:
        client = Client(SERVER_NAME="localhost", raise_request_exception=False)
        client.force_login(get_user_model().objects.get(username=role))
        for address in addresses:
            answers[f"{role} {address}"] = describe(client.get(address))
    return answers


if __name__ == "__main__":
    addresses_path, output_path = map(Path, sys.argv[1:])
    os.environ["DJANGO_SETTINGS_MODULE"] = "owlsite.settings"
    django.setup()
    output_path.write_text(json.dumps(answers_to(json.loads(addresses_path.read_text()))))

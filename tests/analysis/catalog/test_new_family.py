"""A new family needs one engine file, one catalog file and one help page, and no change to any other file."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.migrated import migrated_database

ROOT = Path(__file__).parents[3]
TOY = Path(__file__).parent / "toy"
PROJECT = (
    "analysis",
    "benchmarks",
    "docs/models",
    "owlsite",
    "static",
    "surveys",
    "templates",
    "tests",
    "build/migrated",
)
NEW_FILES = {
    "engine.py": "analysis/engine/families/lifespan.py",
    "entry.py": "analysis/catalog/models/lifespan.py",
    "help.md": "docs/models/lifespan.md",
}


@pytest.mark.slow
def test_a_toy_family_reaches_every_page_and_file(tmp_path):
    migrated_database()
    for folder in PROJECT:
        shutil.copytree(ROOT / folder, tmp_path / folder)
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    for name, place in NEW_FILES.items():
        shutil.copy(TOY / name, tmp_path / place)

    variables = {name: value for name, value in os.environ.items() if not name.startswith("PYTEST_")}
    walk = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "--tb=short", (TOY / "walk.py").relative_to(ROOT)],
        cwd=tmp_path,
        env=variables | {"PYTHONPATH": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert walk.returncode == 0 and "2 passed" in walk.stdout, walk.stdout + walk.stderr

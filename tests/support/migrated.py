"""An empty SQLite database for tests to copy, since migrating takes several seconds."""

import fcntl
import hashlib
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import django

ROOT = Path(__file__).parents[2]
KEPT = ROOT / "build" / "migrated"


def migrated_database():
    """Return the database's path. It is kept between runs until a migration, the settings or Django change."""
    sources = [ROOT / "owlsite/settings.py", *sorted(ROOT.glob("[a-z]*/migrations/*.py"))]
    sources += sorted(ROOT.glob("owlsite/*/migrations/*.py"))
    content = b"".join(source.read_bytes() for source in sources)
    digest = hashlib.sha256(django.__version__.encode() + content).hexdigest()
    path = KEPT / f"{digest[:16]}.sqlite3"
    KEPT.mkdir(parents=True, exist_ok=True)
    with (KEPT / "lock").open("w") as lock:
        # The first of the tests' processes migrates, and the others wait for it.
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not path.exists():
            with tempfile.TemporaryDirectory(dir=KEPT) as home:
                variables = os.environ | {"OWLSITE_HOME": home, "DATABASE_URL": ""}
                subprocess.run([sys.executable, "-m", "owlsite", "migrate", "-v0"], env=variables, cwd=ROOT, check=True)
                shutil.move(Path(home, "owlsite.sqlite3"), path)
    return path

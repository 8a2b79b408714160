"""The Docker image has every system library that the installed wheels link to. This needs no Docker."""

import re
import subprocess
import sys
import sysconfig
from collections import defaultdict
from pathlib import Path

import pytest

DOCKERFILE = (Path(__file__).parents[2] / "Dockerfile").read_text()
BASE_IMAGE = "python:3.12-slim-trixie"
IN_THE_BASE_IMAGE = {
    "libc.so.6", "libdl.so.2", "libm.so.6", "libpthread.so.0", "libresolv.so.2", "librt.so.1", "libutil.so.1",
    "libgcc_s.so.1", "libstdc++.so.6", "libz.so.1",
}  # fmt: skip
"""Each is in the smallest Debian 13 that debootstrap makes, on which the base image is built."""
DEBIAN_PACKAGES = {"libexpat1": "libexpat.so.1"}
"""The library in each package that the Dockerfile may install."""
NEVER_LOADED = ("tbbpool.", "omppool.")
"""Numba's thread pools, which only code compiled with parallel=True would load."""


def system_libraries():
    """The libraries that no wheel carries, each with the packages that link to it."""
    packages = Path(sysconfig.get_path("platlib"))
    files = [path for path in packages.rglob("*.so*") if re.search(r"\.so(\.\d+)*$", path.name)]
    carried = {path.name for path in files}
    loaded = [path for path in files if not path.name.startswith(NEVER_LOADED)]
    # ldd names each file on a line, and then lists its libraries as "\tNAME => PATH".
    listing = subprocess.run(["ldd", *loaded], capture_output=True, text=True).stdout
    needed = defaultdict(set)
    for line in listing.splitlines():
        if not line.startswith("\t"):
            package = Path(line.removesuffix(":")).relative_to(packages).parts[0]
        elif (found := re.match(r"\t(lib\S+) =>", line)) and found[1] not in carried:
            needed[found[1]].add(package)
    return needed


@pytest.mark.skipif(sys.platform != "linux", reason="Only on Linux are the wheels those of the image.")
def test_the_image_has_every_library_that_the_wheels_link_to():
    assert re.findall(r"^FROM (\S+)", DOCKERFILE, re.MULTILINE) == [BASE_IMAGE]
    present = set(IN_THE_BASE_IMAGE)
    for packages in re.findall(r"apt-get install((?: [\w.+-]+)+)", DOCKERFILE):
        present.update(DEBIAN_PACKAGES[name] for name in packages.split() if not name.startswith("-"))
    needed = system_libraries()
    assert "numpy" in needed["libm.so.6"]
    assert {library: users for library, users in needed.items() if library not in present} == {}

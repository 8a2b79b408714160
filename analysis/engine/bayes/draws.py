"""Posterior draws by name: packed for storage, and as files that ArviZ and R read."""

import io
import json
import zipfile
from dataclasses import dataclass
from typing import Any

import numpy as np

from analysis.engine.arrays import Array, Bools
from analysis.engine.results import Labels

README = """\
Posterior draws from Owlsite.

In R:       draws <- posterior::as_draws_df(read.csv("draws.csv", check.names = FALSE))
In Python:  draws = arviz.from_cmdstan("chain-*.csv")

The chain files are in CmdStan's layout, which numbers each quantity's values from 1. draws.csv has the same columns in
the same order, named by year.
"""


def pack_arrays(arrays: dict[str, Any]) -> bytes:
    """Return named arrays as the bytes of an .npz file."""
    file = io.BytesIO()
    np.savez(file, **arrays)
    return file.getvalue()


def unpack_arrays(content: bytes) -> dict[str, Array]:
    with np.load(io.BytesIO(content), allow_pickle=False) as stored:
        return dict(stored)


@dataclass(frozen=True)
class Draws:
    """The draws of every quantity of a Bayesian model."""

    values: dict[str, Array]
    """For each quantity, an array of shape (chains, draws, labels)."""
    labels: dict[str, list[Labels]]
    """For each quantity, what its values are of, such as {"year": 1994}. A single value has empty labels."""
    diverged: Bools
    """Whether each draw diverged, with shape (chains, draws)."""

    def __getitem__(self, name: str) -> Array:
        """Return a quantity with its chains end to end, with shape (chains * draws, labels)."""
        return self.values[name].reshape(self.diverged.size, -1).astype(float)

    def to_bytes(self) -> bytes:
        return pack_arrays(self.values | {"__labels": json.dumps(self.labels), "__diverged": self.diverged})

    @classmethod
    def from_bytes(cls, content: bytes) -> "Draws":
        values = unpack_arrays(content)
        labels = json.loads(str(values.pop("__labels")))
        diverged = values.pop("__diverged")
        return cls(values, labels, diverged)

    def as_zip(self) -> bytes:
        """Return the download that README describes: one CSV file of all the draws, and one for each chain."""
        numbered_titles, labelled_titles = self._column_titles()
        table = np.concatenate([self.diverged[:, :, None], *self.values.values()], axis=2)
        line_format = ",".join(["%.7g"] * table.shape[2])

        all_lines = [",".join([".chain", ".iteration", "divergent__", *labelled_titles])]
        files = {"README.txt": [README], "draws.csv": all_lines}
        for chain, rows in enumerate(table, 1):
            lines = [line_format % tuple(row) for row in rows.tolist()]
            all_lines.extend(f"{chain},{iteration},{line}" for iteration, line in enumerate(lines, 1))
            files[f"chain-{chain}.csv"] = [",".join(["divergent__", *numbered_titles]), *lines]

        file = io.BytesIO()
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            for name, lines in files.items():
                archive.writestr(name, "\n".join(lines) + "\n")
        return file.getvalue()

    def _column_titles(self) -> tuple[list[str], list[str]]:
        """Return each column's title in CmdStan's form, as in lambda.1, and with its labels, as in "lambda[1994]"."""
        numbered = []
        labelled = []
        for name in self.values:
            for number, labels in enumerate(self.labels[name], 1):
                indexes = ",".join(str(value) for value in labels.values())
                numbered.append(f"{name}.{number}" if labels else name)
                labelled.append(f'"{name}[{indexes}]"' if labels else name)
        return numbered, labelled

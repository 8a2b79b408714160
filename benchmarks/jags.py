"""The exact, whole-number forms of both Bayesian models, run in JAGS."""

import re
import subprocess
import tempfile
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from analysis.engine import CaptureHistories, DataTable, DetectionHistories
from analysis.engine.arrays import Floats

from .owl_study import FIRST_LATE

_POPULATION = """
for (t in 1:(T - 1)) {
  born[t] ~ dpois(abundance[t] * share * f[t] * phi_juvenile[t])
  lived[t] ~ dbin(phi_adult[t], abundance[t])
  came[t] ~ dpois(abundance[t] * immigration[t])
  abundance[t + 1] <- born[t] + lived[t] + came[t]
  first[1, t] <- phi_juvenile[t]
  first[2, t] <- phi_adult[t]
  for (a in 1:2) {
    waiting[a, t, t] <- first[a, t]
    for (u in (t + 1):(T - 1)) { waiting[a, t, u] <- waiting[a, t, u - 1] * (1 - p[u - 1]) * phi_adult[u] }
    for (u in t:(T - 1)) { cell[a, t, u] <- waiting[a, t, u] * p[u] }
    cell[a, t, T] <- 1 - sum(cell[a, t, t:(T - 1)])
    m[a, t, t:T] ~ dmulti(cell[a, t, t:T], released[a, t])
  }
}
start ~ dcat(flat)
abundance[1] <- start
for (t in 1:T) {
  count[t] ~ dpois(abundance[t])
  young[t] ~ dpois(assessed[t] * f[t])
}
mean_lambda <- pow(abundance[T] / abundance[1], 1 / (T - 1))
"""
_STATES = """
for (k in 1:5) {
  start[k] <- ifelse(k == 3, 1, exp(a[k]))
  a[k] ~ dnorm(0, 0.25)
  sd_move[k] ~ dnorm(0, 1) T(0, )
  sd_see[k] ~ dnorm(0, 1) T(0, )
  for (t in 1:T) {
    z_move[t, k] ~ dnorm(0, 1)
    z_see[t, k] ~ dnorm(0, 1)
    by_move[t, k] <- ifelse(k == 3, 1, exp(sd_move[k] * z_move[t, k]))
    by_see[t, k] <- ifelse(k == 1, 1, exp(sd_see[k] * z_see[t, k]))
  }
  for (s in 1:5) {
    b[s, k] ~ dnorm(0, 0.25)
    for (t in 1:T) { move[t, s, k] <- ifelse(k == min(s, 3), 1, exp(b[s, k])) * by_move[t, k] }
    for (j in 1:2) {
      c[j, s, k] ~ dnorm(0, 0.25)
      odds[j, s, k] <- (k <= s) * (k <= 3 || j == 2) * ifelse(k == min(s, 2 + j), 1, exp(c[j, s, k]))
      for (t in 1:T) { see[t, j, s, k] <- odds[j, s, k] * by_see[t, k] }
    }
  }
}
for (j in 1:2) { for (k in 1:(j + 1)) { tie[j, k] ~ dpois(pow(c[j, 4, k] - c[j, 5, k], 4)) } }
for (k in 1:2) { tie[3, k] ~ dpois(pow(c[1, 3, k] - c[1, 4, k], 4)) }
for (i in 1:I) {
  state[i, 1] ~ dcat(start)
  for (t in 2:T) { state[i, t] ~ dcat(move[t, state[i, t - 1], ]) }
  for (t in 1:T) {
    grown[i, t] <- min(state[i, t] - 1, 2)
    fledged[i, t] <- max(state[i, t] - 3, 0)
  }
}
for (r in 1:R) { seen[r, ] ~ dmulti(see[year[r], part[r], state[site[r], year[r]], ], visits[r]) }
for (t in 1:T) {
  adults[t] <- sum(grown[, t])
  young[t] <- sum(fledged[, t])
}
"""
Samples = dict[str, Any]
"""Each node's draws as (chains, draws), under a name such as abundance[3]."""
CHAINS = (1, 2, 3)


def _dump(values: Mapping[str, Any]) -> str:
    """Write numbers and arrays in R's dump format, which JAGS reads."""
    lines = []
    for name, value in values.items():
        array = np.asarray(value)
        numbers = ", ".join(map(repr, array.ravel(order="F").tolist()))
        text = f"c({numbers})".replace("nan", "NA")
        if array.ndim > 1:
            text = f"structure({text}, .Dim = c({', '.join(map(str, array.shape))}))"
        lines.append(f'"{name}" <- {text}')
    return "\n".join(lines) + "\n"


def _script(nodes: Sequence[str], steps: int, thin: int) -> str:
    """Write JAGS's commands: compile, adapt, burn in, sample, and save the draws as CODA files."""
    lines = ['model in "model"', 'data in "data"', "compile, nchains(3)"]
    lines += [f'parameters in "start{chain}", chain({chain})' for chain in CHAINS]
    lines += ["initialize", f"adapt {min(steps // 5, 1000)}", f"update {min(steps // 5, 2000)}"]
    lines += [f"monitor {node}, thin({thin})" for node in nodes]
    lines += [f"update {steps}", "coda *"]
    return "\n".join(lines) + "\n"


def _read_coda(folder: Path) -> Samples:
    """Read the draws. Each chain's file has all nodes end to end, and the index gives each node's lines."""
    chains = np.array([np.loadtxt(folder / f"CODAchain{chain}.txt")[:, 1] for chain in CHAINS])
    samples = {}
    for line in (folder / "CODAindex.txt").read_text().splitlines():
        node, first, last = line.split()
        samples[node] = chains[:, int(first) - 1 : int(last)]
    return samples


def _run(
    model: str, data: dict[str, Any], start: dict[str, Any], nodes: Sequence[str], steps: int, thin: int
) -> tuple[Samples, float]:
    """Run three chains, one after another. Return their draws and the seconds that they took."""
    files = {"model": f"model {{{model}}}", "data": _dump(data), "script": _script(nodes, steps, thin)}
    for chain in CHAINS:
        files[f"start{chain}"] = _dump(start | {".RNG.seed": chain}) + '".RNG.name" <- "base::Mersenne-Twister"\n'
    with tempfile.TemporaryDirectory() as folder:
        for name, text in files.items():
            Path(folder, name).write_text(text)
        began = time.perf_counter()
        jags = subprocess.run(["jags", "script"], cwd=folder, capture_output=True, text=True, stdin=subprocess.DEVNULL)
        seconds = time.perf_counter() - began
        if not Path(folder, "CODAindex.txt").exists():
            raise RuntimeError(jags.stdout + jags.stderr)
        return _read_coda(Path(folder)), seconds


def _prior(text: str) -> str:
    """Translate a prior, such as `normal(0, 1.5)`, into JAGS, whose normal takes a precision in place of an SD."""
    kind, *arguments = filter(None, re.split(r"[(),\s]+", text))
    if kind == "uniform":
        return f"dunif({arguments[0]}, {arguments[1]})"
    if kind == "normal":
        return f"dnorm({arguments[0]}, pow({arguments[1]}, -2))"
    return f"dnorm(0, pow({arguments[0]}, -2)) T(0, )"


def _rate(name: str, prior: str, sd_prior: str | None) -> str:
    """Write the part of the model for one rate. With an `sd_prior`, the rate has random year effects."""
    link = "log" if name in ("f", "immigration") else "logit"
    # A uniform prior is on the rate itself, and a normal one on the link scale.
    if prior.startswith("uniform"):
        mean = f"mean_{name} ~ {_prior(prior)}\nmu_{name} <- {link}(mean_{name})\n"
    else:
        mean = f"mu_{name} ~ {_prior(prior)}\n{link}(mean_{name}) <- mu_{name}\n"
    # Young are counted in every year. The other rates belong to the intervals between years.
    years_left_out = 0 if name == "f" else 1
    loop = f"for (t in 1:(T - {years_left_out}))"
    if sd_prior is None:
        return f"{mean}{loop} {{ {name}[t] <- mean_{name} }}\n"
    yearly = f"eta_{name}[t] ~ dnorm(mu_{name}, pow(sd_{name}, -2))\n{link}({name}[t]) <- eta_{name}[t]"
    return f"{mean}sd_{name} ~ {_prior(sd_prior)}\n{loop} {{\n{yearly}\n}}\n"


def _marrays(birds: CaptureHistories) -> Floats:
    """Count releases by (juvenile or adult, year of release, year of next capture). The last column is never."""
    years = len(birds.years)
    marrays = np.zeros((2, years - 1, years))
    for history, age, number in zip(birds.codes, birds.covariates["age"].values, birds.freq, strict=True):
        caught = np.flatnonzero(history == 1).tolist()
        for released, recaptured in zip(caught, [*caught[1:], years], strict=True):
            if released < years - 1:
                is_adult = age != "juvenile" or released > caught[0]
                marrays[int(is_adult), released, recaptured - 1] += number
    return marrays


def population(
    table: DataTable,
    birds: CaptureHistories,
    priors: Mapping[str, str],
    varying: Sequence[str],
    share: float,
    steps: int,
) -> tuple[Samples, float]:
    """Sample the integrated model, with year effects in the `varying` rates. Return the draws and the seconds.

    `priors` are spelled as Owlsite's. `share` is the share of the young that are of the counted sex. The first year's
    size is uniform on 1 to 200.
    """
    rates = ("phi_juvenile", "phi_adult", "p", "f", "immigration")
    model = _POPULATION
    for name in rates:
        model += _rate(name, priors[name], priors["sd"] if name in varying else None)

    marrays = _marrays(birds)
    data: dict[str, Any] = {name: table.covariates[name].values for name in ("count", "young", "assessed")}
    data |= {"T": len(birds.years), "m": marrays, "released": marrays.sum(axis=2), "share": share, "flat": np.ones(200)}

    # The chains start from whole numbers of survivors and immigrants that add up to the counts.
    sizes = np.maximum(data["count"], 2)
    survivors = np.minimum(np.floor(0.6 * sizes[:-1]), sizes[1:])
    start = {"start": sizes[0], "lived": survivors, "born": np.zeros_like(survivors), "came": sizes[1:] - survivors}

    nodes = ["abundance", "mean_lambda"]
    nodes += [f"mean_{name}" for name in rates]
    nodes += [f"sd_{name}" for name in varying]
    return _run(model, data, start, nodes, steps, thin=max(steps // 10_000, 1))


def states(histories: DetectionHistories, steps: int) -> tuple[Samples, float]:
    """Sample the five-state model. Return the draws of adults and young, and the seconds."""
    codes = histories.codes
    early_and_late = np.split(codes, [FIRST_LATE], axis=2)
    # The number of visits that showed each state, as (sites, years, early or late, states).
    tallies = np.stack([(visits[..., None] == range(5)).sum(axis=2) for visits in early_and_late], axis=2)
    site, year, part = np.nonzero(tallies.sum(axis=3))
    seen = tallies[site, year, part]
    data = {
        "I": len(codes),
        "T": codes.shape[1],
        "R": len(site),
        "site": site + 1,
        "year": year + 1,
        "part": part + 1,
        "seen": seen,
        "visits": seen.sum(axis=1),
        "tie": np.zeros((3, 3)),
    }
    highest_state_seen = codes.max(axis=2).clip(0) + 1
    return _run(_STATES, data, {"state": highest_state_seen}, ["adults", "young"], steps, thin=1)

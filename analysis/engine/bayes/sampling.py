"""One chain of nutpie's No-U-Turn sampler, on a compiled log density."""

import os
import tempfile
import warnings
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from analysis.engine.arrays import Bools, Floats
from analysis.engine.errors import ModelError

POLL_SECONDS = 0.2

Density = Callable[[Floats], tuple[float, Floats]]
"""Maps a point to the log posterior density and its gradient."""


class Effort(NamedTuple):
    """How a chain is run. The names are nutpie's own."""

    tune: int
    draws: int
    target_accept: float


class Libraries(NamedTuple):
    nutpie: Any
    arviz: Any


@cache
def libraries() -> Libraries:
    """Import nutpie and ArviZ, which takes seconds.

    ArviZ writes to the user's cache folder as it loads, and fails if it cannot. In that case it gets a temporary one.
    """
    usual_cache = os.environ.get("XDG_CACHE_HOME")
    with tempfile.TemporaryDirectory() as temporary_cache, warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        if not os.access(usual_cache or os.path.expanduser("~"), os.W_OK):
            os.environ["XDG_CACHE_HOME"] = temporary_cache
        try:
            import arviz
            import nutpie.compiled_pyfunc
        finally:
            os.environ.pop("XDG_CACHE_HOME", None)
            if usual_cache:
                os.environ["XDG_CACHE_HOME"] = usual_cache
    return Libraries(nutpie, arviz)


def sample_chain(
    density: Density, start: Callable[[], Floats], effort: Effort, seed: int, report: Callable[[float], None]
) -> tuple[Floats, Bools]:
    """Return the draws after tuning, with shape (draws, coordinates), and whether each diverged.

    `start` gives a new starting point each time. `report` is given the share that is done, and may raise to stop.
    """
    points: list[Floats] = []
    model = _nutpie_model(density, start, points)
    sampler = libraries().nutpie.sample(
        model,
        **effort._asdict(),
        chains=1,
        cores=1,
        seed=seed,
        blocking=False,
        progress_bar=False,
        return_raw_trace=True,
    )
    trace = None
    try:
        while trace is None:
            report(len(points) / (effort.tune + effort.draws))
            try:
                trace = sampler.wait(timeout=POLL_SECONDS)
            except TimeoutError:
                continue
            except RuntimeError:
                raise ModelError("The sampler found nowhere to start. The priors may rule out the data.") from None
    finally:
        # Dropping the sampler stops its thread. A traceback would otherwise keep it alive.
        del sampler
    (statistics,) = trace.get_arrow_trace()[1]
    diverged = statistics.column("diverging").to_pylist()
    return np.array(points[-effort.draws :]), np.array(diverged[-effort.draws :])


def _nutpie_model(density: Density, start: Callable[[], Floats], points: list[Floats]) -> Any:
    """Wrap a density for nutpie, so that every draw, those of tuning included, is appended to `points`."""
    first_point = start()
    # Compiled here, since an interruption inside the sampler's thread would be a panic.
    density(first_point)
    placeholder = {"nothing": np.zeros(1)}

    def record(point: Floats) -> dict[str, Floats]:
        """nutpie calls this to expand each draw into named values, which is the only sign of progress that it gives."""
        points.append(point.copy())
        return placeholder

    return libraries().nutpie.compiled_pyfunc.from_pyfunc(
        ndim=len(first_point),
        make_logp_fn=lambda: density,
        make_expand_fn=lambda *_: record,
        expanded_dtypes=[np.dtype(float)],
        expanded_shapes=[(1,)],
        expanded_names=list(placeholder),
        make_initial_point_fn=lambda _: start(),
    )

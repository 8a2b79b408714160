"""Published runs with a known trend, and what the dashboard says of them."""

import re

import numpy as np

from analysis.datasets import store
from analysis.engine import Covariate, DetectionHistories
from analysis.runs import publishing
from tests.support.filled import fitted

TRICKY = '=<b>$x^2$</b> <img src="x"> & \x0b\r\nBcc: someone'
YEARLY = "gamma ~ 0 + year", "epsilon ~ 0 + year"


def histories(study, shares, sites=200, first=2011):
    """Store detection histories, and return the data set and its codes.

    `shares` is each year's occupancy, or NaN for no surveys. An owl is found at 7 of 10 visits to an occupied site.
    """
    rng = np.random.default_rng(1)
    present = rng.random((sites, len(shares))) < shares
    codes = (present[:, :, None] & (rng.random((sites, len(shares), 3)) < 0.7)).astype(np.int8)
    codes[:, np.isnan(shares)] = -1
    cover = {"cover": Covariate("unit", rng.uniform(0.1234, 0.9, sites))}
    data = DetectionHistories(
        [f"S{site}" for site in range(sites)], range(first, first + len(shares)), range(1, 4), codes, cover
    )
    return store.from_read(study.biologist, study.area, "", {"sites.csv": b""}, data, store.Interview()), codes


def publish(study, shares, *formulas, **more):
    """Fit occupancy to such histories, by year unless formulas are given, and publish the run."""
    run = fitted(study, histories(study, shares, **more)[0], *(formulas or YEARLY))
    publishing.publish(study.biologist, run)
    return run


def derived(run, quantity, **labels):
    """Return the first row of a run's derived quantity that has these labels."""
    return next(
        row for row in run.stored_result["derived"] if row["quantity"] == quantity and labels.items() <= row.items()
    )


def lead(study, query=""):
    """Return the text of the verdict that a manager reads at the top of the dashboard."""
    page = study.browser("manager").get(study.url(query))
    section = re.search(r'id="verdict">(.*?)</section>', page.text, re.DOTALL)[1]
    return " ".join(re.sub("<.*?>", " ", section).split())

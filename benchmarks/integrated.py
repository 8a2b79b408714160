"""The demo study from the click to a converged integrated model, on `owlsite serve` with two cores."""

from analysis.engine.analyses.integrated.ipm import RATES

from .sets import Browser, on_the_demo
from .timing import verdict

SECONDS = 60


def _measure(browser: Browser) -> bool:
    met = []
    for seed in range(6):
        when = "with both models still to compile" if seed == 0 else "compiled"
        launch = browser.form("/areas/demo/analyses/ipm/", varying=list(RATES), seed=seed)
        seconds, page = browser.until_done(launch)
        is_sound = "passed its checks" in page
        met.append(verdict(is_sound and seconds < SECONDS, f"{seconds:.0f} s {when}, against {SECONDS}"))
    return all(met)


def run() -> bool:
    print("From the demo's records through the five-state model to the integrated model")
    return on_the_demo(_measure)

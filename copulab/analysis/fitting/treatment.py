"""One treatment of ties for all of a user's columns, and for every resample of them."""

from dataclasses import replace

from copulab.analysis.fitting.data import Data
from copulab.errors import notify
from copulab.estimation.margins import PLAIN_MARGINS
from copulab.estimation.method import TIED, Method
from copulab.estimation.plugins.catalogue import Catalogue


def needs_intervals(data: Data, method: Method) -> bool:
    """Whether any pair of columns does."""
    return data.has_ties and any(method.needs_intervals(b).any() for b in data.pair_blocks())


def settled(data: Data, method: Method) -> tuple[Data, Method]:
    """The data as the method sees them, and the method with "auto" decided, unless it declines."""
    if method.estimator.ties is None or not needs_intervals(data, method):
        return data, replace(method, ties="average")
    if not method.knows_intervals or data.margin_fit:
        return data, method
    return data.ranked(), replace(method, ties="intervals")


def settled_aloud(data: Data, method: Method) -> tuple[Data, Method]:
    """With notices. The likelihood that compares fits follows `ml`, whatever the method."""
    if data.has_ties:
        likelihood = Method(Catalogue.shipped().estimator("ml"), ties=method.ties)
        data = replace(data, on_intervals=needs_intervals(data, likelihood))
    if data.margins not in PLAIN_MARGINS:
        fault = data.fault or TIED * data.on_intervals
        data = replace(data, on_intervals=False, fault=fault)
        return data, replace(method, ties="average") if method.knows_intervals else method
    if method.estimator.ties is None and needs_intervals(data, method):
        notify(method.caution)
    seen, method = settled(data, method)
    if seen.margins != data.margins:
        notify("the data were ranked: known margins do not say which interval a tie takes up.")
    return seen, method

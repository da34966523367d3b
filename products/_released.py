"""The underscored names that the Monte Carlo package still reads."""

import numpy as np

from products import barrier, custom, european, life, product, terms
from products.notes import Autocallable, WorstOfNote, as_note
from products.notes.walk import redemption
from products.product import Product, with_terms


def _redemption(self, levels, lows):  # type: ignore  # noqa
    low = (levels.min(axis=1) if lows is None else lows).min(axis=1)
    watched = (self.monitoring != "maturity") & ~terms.at_or_above(low, self.knock_in)
    return redemption(as_note(self), levels[:, -1].min(axis=1), watched | np.bool_(self.knocked_in))


for kind, name, value in [
    (product, "Remaining", life.Remaining),
    (product, "at_or_above", terms.at_or_above),
    (product, "ON_BARRIER", terms.ON_BARRIER),
    (Product, "_label", property(terms.label)),
    (Product, "_dates", property(terms.dates)),
    (Product, "_payment_dates", property(terms.payment_dates)),
    (Product, "_units", property(terms.units)),
    (Product, "_pays_by_date", property(custom.pays_by_date)),
    (Product, "_remaining", life.remaining),
    (Product, "_with", with_terms),
    (european.Option, "_sign", property(european.option_sign)),
    (european.Rainbow, "_best", property(european.is_best_of)),
    (european.Weighted, "_weights", property(european.weights)),
    (barrier.Watched, "_barrier", property(barrier.barrier)),
    (barrier.Watched, "_was_breached", property(barrier.was_breached)),
    (WorstOfNote, "_redemption", _redemption),
    (Autocallable, "_per_date", lambda self, levels: terms.per_date(levels, len(self.observations))),
]:
    setattr(kind, name, value)

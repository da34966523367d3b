"""A model and a payoff to prices, Greeks and a note's statistics."""

from pricer.model.draws import DEFAULT_PATHS, ENGINES, MAX_PATHS
from pricer.montecarlo._choice import valuation, warned
from pricer.montecarlo._estimate import Estimate
from pricer.montecarlo._greeks import greeks
from pricer.montecarlo._greeks_result import Greeks, Sensitivities
from pricer.montecarlo._note_statistics import NoteStatistics, note_statistics
from pricer.montecarlo._prices import price, price_at, price_book, price_grid
from pricer.montecarlo._repriced import repriced_smile
from pricer.montecarlo._trade import decided_today
from pricer.montecarlo._valuation import Valuation

__all__ = [
    "DEFAULT_PATHS",
    "ENGINES",
    "MAX_PATHS",
    "Estimate",
    "Greeks",
    "NoteStatistics",
    "Sensitivities",
    "Valuation",
    "decided_today",
    "greeks",
    "note_statistics",
    "price",
    "price_at",
    "price_book",
    "price_grid",
    "repriced_smile",
    "valuation",
    "warned",
]

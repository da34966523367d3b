"""Digitals, barrier puts and notes through the fused kernels."""

import copy

import numpy as np

from market_data.types import Floats
from pricer.payoffs._contract import Contract, Outlook
from pricer.payoffs._note_kernels import NoteTerms, note_block_sums, note_sums, worst_logs
from pricer.payoffs._payoff import Payoff, Prepared
from pricer.payoffs._table import Points, Table
from products import Autocallable, BarrierReverseConvertible, WorstOfBarrierPut, WorstOfDigital
from products.barrier import barrier, was_breached
from products.terms import at_or_above, per_date

_Jumping = WorstOfDigital | WorstOfBarrierPut | BarrierReverseConvertible | Autocallable


class NotePayoff(Payoff):
    """What today's levels or a point's decide is settled in float64, before the kernels run."""

    splits = True

    def __init__(self, product: _Jumping, contract: Contract, outlook: Outlook) -> None:
        super().__init__(contract, outlook)
        worst, fixed = float(contract.today.min()), contract.fixed
        terms = _decided(
            _note_terms(product, contract.discounts), contract.settled, worst, any(contract.saw_today)
        )
        self.terms = terms
        self._barrier_now = any(contract.watching) or fixed == len(contract.dates)
        if terms.call_levels[: contract.settled].all():  # else it was called today
            edges = np.array([*terms.call_levels[:fixed], *terms.coupon_barriers[:fixed]])
            edges = np.append(edges, terms.barrier if self._barrier_now else 0.0)
            self.edges = np.unique(edges[(edges > 0) & (edges < np.inf)])[::-1]
            self.watched_level = terms.barrier if contract.watching.any() and terms.barrier < np.inf else 0.0

    def cost(self, terms: int) -> float:
        return 4e-11 * self.contract.rows * (5 + len(self.contract.today) * terms)

    @property
    def tail_variance(self) -> float:
        return 0.0

    def bends(self) -> Floats:
        contract, reach = self.contract, np.exp(4 * np.sqrt(self.outlook.variances.max(axis=1)))
        worst, levels = contract.today.min(), np.array([self.terms.call_levels, self.terms.coupon_barriers])
        near = ((levels > worst / reach) & (levels < worst * reach)).any(axis=0)
        return np.concatenate([contract.dates[near], contract.dates[-1:], contract.watch_starts])

    def frozen(self, piece: int) -> "NotePayoff":
        worst, fixed = self.edges[piece] if piece < len(self.edges) else 0.0, self.contract.fixed
        terms = _decided(self.terms, fixed, worst, self._barrier_now)
        if fixed == len(self.contract.dates) and terms.barrier < np.inf:
            terms = terms._replace(barrier=0.0)
        with np.errstate(divide="ignore"):
            logs = {
                name: np.log(getattr(terms, name)) for name in ("call_levels", "coupon_barriers", "barrier")
            }
        payoff = copy.copy(self)
        payoff.terms = NoteTerms._make(np.float32(term) for term in terms._replace(**logs))
        return payoff

    def sums(self, prepared: Prepared, points: Points) -> Floats:
        assert isinstance(prepared, Table)
        return note_sums(prepared.logs, log_levels(points), points.weights, self.terms)

    def half(self, prepared: Prepared, points: Points, left: bool) -> Floats:
        assert isinstance(prepared, Table)
        return worst_logs(prepared.logs, points.assets, log_levels(points), points.weights)

    def block_sums(self, left: Floats, right: Floats) -> Floats:
        return note_block_sums(left, right, self.terms)


def log_levels(points: Points) -> Floats:
    return np.log(points.levels).astype(np.float32, order="C")


def _decided(terms: NoteTerms, dates: int, worst: float, watched: bool) -> NoteTerms:
    """With `worst` seen on the first `dates`, and by the barrier if it is `watched`."""

    def seen(levels: Floats) -> Floats:
        return np.concatenate([np.where(at_or_above(worst, levels[:dates]), 0.0, np.inf), levels[dates:]])

    breached = watched and not at_or_above(worst, terms.barrier)
    return terms._replace(
        call_levels=seen(terms.call_levels),
        coupon_barriers=seen(terms.coupon_barriers),
        barrier=np.inf if breached else terms.barrier,
    )


def _note_terms(product: _Jumping, discounts: Floats) -> NoteTerms:
    final, never = float(discounts[-1]), np.full(len(discounts), np.inf)
    terms = NoteTerms(never, discounts, never, discounts, strike=product.strike)
    if isinstance(product, WorstOfDigital):
        return terms._replace(call_levels=np.array([product.strike]), strike=1.0)
    terms = terms._replace(barrier=np.inf if was_breached(product) else barrier(product))
    if isinstance(product, WorstOfBarrierPut):
        if product.knock_out is None:
            return terms._replace(breached_puts=final)
        return terms._replace(intact_puts=final)
    terms = terms._replace(
        coupon_barriers=np.zeros(len(discounts)),
        coupons=product.coupon * discounts,
        breached_cash=final,
        breached_puts=-final / product.strike,
        intact_cash=final,
    )
    if not isinstance(product, Autocallable):
        return terms
    return terms._replace(
        call_levels=per_date(product.autocall_levels, len(discounts)),
        coupon_barriers=per_date(product.coupon_barrier, len(discounts)),
        memory=float(product.memory),
        missed=float(product.missed_coupons or 0),
        intact_cash=final * (1 + product.survival_coupon),
    )

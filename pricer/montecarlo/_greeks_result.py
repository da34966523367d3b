"""A trade's Greeks, and how they print."""

import html
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from pricer.montecarlo._estimate import with_error

_SCALARS = ("value", "theta", "rho", "correlation")


def _by_currency() -> pd.Series:
    return pd.Series(dtype=float)


@dataclass(frozen=True, eq=False)
class Sensitivities:
    """Plain derivatives of the value, in currency."""

    value: float
    delta: pd.Series  # per unit of spot
    gamma: pd.DataFrame
    vega: pd.Series  # per 1.00 of vol, on all of an asset's quotes
    theta: float  # per year that the trade ages, in an unchanged market
    rho: float  # per 1.00 of rate, on all of its quotes
    correlation: float  # per 1.00 added to every correlation between two assets
    # By currency: per unit of its exchange rate, and per 1.00 of its rate.
    fx: pd.Series = field(default_factory=_by_currency, kw_only=True)
    foreign_rho: pd.Series = field(default_factory=_by_currency, kw_only=True)
    _by_expiry: Callable[[], pd.DataFrame] = field(default=pd.DataFrame, kw_only=True, repr=False)

    @property
    def vega_by_expiry(self) -> pd.DataFrame:
        """Per 1.00 of vol on one expiry's quotes: years by assets. It is priced when it is first read."""
        return self._by_expiry()


@dataclass(frozen=True, eq=False, repr=False)
class Greeks(Sensitivities):
    """`stderr` holds each figure's standard error under the same name. `method` says how they were taken."""

    stderr: Sensitivities
    method: str

    def __repr__(self) -> str:
        return f"{self._scalars().to_string()}\n\n{self._by_asset().to_string()}\n\n{self.method}"

    def _repr_html_(self) -> str:
        tables = self._scalars().to_frame().to_html(header=False) + self._by_asset().to_html()
        return f"{tables}<p>{html.escape(self.method)}</p>"

    def _scalars(self) -> pd.Series:
        rows = {name: with_error(getattr(self, name), getattr(self.stderr, name)) for name in _SCALARS}
        for name, values, errors in (
            ("rho", self.foreign_rho, self.stderr.foreign_rho),
            ("fx", self.fx, self.stderr.fx),
        ):
            rows |= {f"{name} {code}": with_error(values[code], errors[code]) for code in values.index}
        return pd.Series(rows)

    def _by_asset(self) -> pd.DataFrame:
        def columns(of: Sensitivities) -> pd.DataFrame:
            return pd.concat([of.delta, of.vega, of.gamma.add_prefix("gamma ")], axis=1)

        values = columns(self)
        text = np.vectorize(with_error)(values, columns(self.stderr))
        return pd.DataFrame(text, index=values.index, columns=values.columns)

"""The market that trades are priced in."""

import datetime as dt
import html
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from market_data.chain import chain_fields
from market_data.checks import asset_names
from market_data.currency import Currency
from market_data.errors import InputError, suggestion
from market_data.fields import MarketFields, checked_fields, forwards_of, refuse_unknown
from market_data.fitted_smile import FittedSmile
from market_data.moves import Scenario, moved, scenario_moves, selected
from market_data.smile import Smile, smile_text
from market_data.tenors import SAME_TIME, checked_time, curve_points, curve_text, curve_variance, years_to
from market_data.types import Curve, Floats, Time


class Market:
    """Spots, vols, correlation, rates, dividends, currencies and calendars. Immutable.

    Args:
        spots: Price by asset name, in the asset's own currency. Its order is the order of `assets`.
        vols: Implied vol by asset, as a decimal: a number, `{years: vol}` or a `Smile`.
        correlation: One number for every pair, a matrix in the order of `spots`, or a labelled
            DataFrame, which may hold other assets too. Needed for two or more assets.
        rate: Of the market's own currency, continuously compounded: a number, or `{years: zero rate}`.
        dividend_yields: Continuously compounded, by asset, each like `rate`. An asset left out pays none.
        as_of: The date that dated trades count their time from.
        dividends: Cash dividends by asset, `{ex-date or years: amount}`, beside any yield. They stay fixed
            when the spot moves. One that goes ex on or before `as_of` is already out of the spot.
        currency: The code of the market's own currency, in which every value is given.
        foreign: A `Currency` for each other code.
        asset_currencies: The code of each asset's currency. An asset left out is in the market's.
        calendars: The code of each asset's exchange, such as "XNYS". An asset left out trades on weekdays.

    Curves are linear in rate x time and in total variance, and keep their first and last quote
    outside their tenors.

    Raises:
        InputError: Naming the field and the asset at fault.

    >>> Market({"A": 100, "B": 80}, {"A": 0.2, "B": {1: 0.3, 2: 0.28}}, correlation=0.5).assets
    ('A', 'B')
    """

    __slots__ = ("_fields",)

    def __init__(
        self,
        spots: Mapping[str, float],
        vols: Mapping[str, Curve | Smile],
        correlation: ArrayLike | pd.DataFrame | None = None,
        rate: Curve = 0.0,
        dividend_yields: Mapping[str, Curve] | None = None,
        as_of: dt.date | str | None = None,
        *,
        dividends: Mapping[str, Mapping[Time, float] | Mapping[str, float]] | None = None,
        currency: str | None = None,
        foreign: Mapping[str, Currency] | None = None,
        asset_currencies: Mapping[str, str] | None = None,
        calendars: Mapping[str, str] | None = None,
    ) -> None:
        self._fields = checked_fields(
            {
                "spots": spots,
                "vols": vols,
                "correlation": correlation,
                "rate": rate,
                "dividend_yields": dividend_yields,
                "as_of": as_of,
                "dividends": dividends,
                "currency": currency,
                "foreign": foreign,
                "asset_currencies": asset_currencies,
                "calendars": calendars,
            }
        )

    @property
    def assets(self) -> tuple[str, ...]:
        return tuple(self._fields.spots)

    @property
    def spots(self) -> Mapping[str, float]:
        return self._fields.spots

    @property
    def vols(self) -> Mapping[str, Curve | Smile]:
        return self._fields.vols

    @property
    def correlation(self) -> pd.DataFrame:
        """A labelled copy of the matrix."""
        labels = pd.Index(self.assets)
        return pd.DataFrame(self._fields.correlation, index=labels, columns=labels, copy=True)

    @property
    def rate(self) -> Curve:
        return self._fields.rate

    @property
    def dividend_yields(self) -> Mapping[str, Curve]:
        return self._fields.dividend_yields

    @property
    def as_of(self) -> dt.date | None:
        return self._fields.as_of

    @property
    def dividends(self) -> Mapping[str, Mapping[Time, float]]:
        return self._fields.dividends

    @property
    def currency(self) -> str | None:
        return self._fields.currency

    @property
    def foreign(self) -> Mapping[str, Currency]:
        return self._fields.foreign

    @property
    def asset_currencies(self) -> Mapping[str, str]:
        return self._fields.asset_currencies

    @property
    def calendars(self) -> Mapping[str, str]:
        return self._fields.calendars

    def select(self, assets: Iterable[str]) -> "Market":
        """The market of these assets alone, in this order."""
        names = asset_names([assets] if isinstance(assets, str) else assets, "assets")
        return self._holding(selected(self._fields, names))

    def replace(self, **fields: object) -> "Market":
        """A new market with these whole fields changed, such as `market.replace(rate=0.04)`."""
        held = vars(self._fields)
        for name in fields:
            if name not in held:
                raise InputError(f"a market has no field {name!r}. {suggestion(name, held)}")
        return self._holding(checked_fields(held | fields, self.vols))

    def under(self, scenario: Scenario) -> "Market":
        """The market in one scenario: a row of a scenario table, or a mapping of some of its columns.

        `NAME` is a spot and `fx:CCY` an exchange rate. `vol:NAME`, `rate` and `rate:CCY` shift every quote of
        a vol or a zero curve. `correlation`, from -1 to 1, moves the matrix that share of the way to all
        ones or, below zero, to the identity. What the scenario does not name stays as it is.

        >>> Market({"A": 100}, {"A": 0.25}).under({"A": 80, "vol:A": 0.25}).vols
        {'A': 0.5}
        """
        return self._holding(moved(self._fields, scenario_moves(scenario, self)))

    def with_chain(
        self, asset: str, chain: pd.DataFrame, *, american: bool = False, stale_after: float | None = 7
    ) -> "Market":
        """A market whose forwards and smile for this asset come from its listed options.

        Forwards come from put-call parity at the market's rate, and become the asset's yields beside any cash
        dividends. Vols come from the mids out of the money, by strike. A `DataWarning` counts the quotes
        that are left out.

        Args:
            chain: `expiry`, `strike`, `kind`, `bid` and `ask`, as `read_option_chain` gives them.
            american: Take the early-exercise premium out of each quote first, as options on shares need.
            stale_after: Leave out a quote whose `last_trade` is this many days older than the chain's latest.
        """
        if not isinstance(american, bool | np.bool_):
            raise InputError(f"american must be true or false, not {american!r}")
        smile, yields = chain_fields(self, asset, chain, american, stale_after)
        return self.replace(
            vols={**self.vols, asset: smile},
            dividend_yields={**self.dividend_yields, asset: yields or self.dividend_yields[asset]},
        )

    def forward(self, asset: str, expiry: Time | str) -> float:
        """The asset's forward to a date or a time in years, in its own currency."""
        return float(forwards_of(self, asset).at(self._years(expiry))[0])

    def implied_vol(self, asset: str, expiry: Time | str, strike: ArrayLike) -> float | Floats:
        """The Black vol at a date or a time in years, for one strike or an array of them.

        For a smile it comes from the fitted, arbitrage-free surface.
        """
        years, strikes = max(self._years(expiry), SAME_TIME), _strikes(strike)
        forward, quote = self.forward(asset, years), self.vols[asset]
        if isinstance(quote, Smile):
            assert isinstance(quote, FittedSmile)
            quote.surface.check(years)
            vols = quote.surface.vols(years, np.log(strikes / forward))
        else:
            vols = (
                np.full(strikes.shape, curve_variance(asset, *curve_points(quote), years, 0.0)[0] / years)
                ** 0.5
            )
        return vols if strikes.ndim else float(vols)

    def smile_fit(self, asset: str) -> pd.DataFrame:
        """A row for each quote of the asset's smile: `expiry`, `strike`, `quote` and `fitted`.

        Quotes that had to move by over half a vol point get a `DataWarning`, as when the market is made.
        """
        refuse_unknown(asset, self.spots)
        quote = self.vols[asset]
        if not isinstance(quote, FittedSmile):
            raise InputError(f"{asset!r} has no smile: its vol is {quote}")
        return quote.table()

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Market):
            return NotImplemented
        return _key(self) == _key(other) and np.array_equal(self.correlation, other.correlation)

    def __hash__(self) -> int:
        return hash(_key(self))

    def __repr__(self) -> str:
        return "\n".join([*self._heading(), self._table().to_string(max_rows=30, max_cols=14)])

    def _repr_html_(self) -> str:
        lines = "".join(f"<p>{html.escape(line)}</p>" for line in self._heading())
        return lines + self._table().to_html(max_rows=30, max_cols=14)

    @classmethod
    def _holding(cls, fields: MarketFields) -> "Market":
        market = object.__new__(cls)
        object.__setattr__(market, "_fields", fields)
        return market

    def _years(self, expiry: Time | str) -> float:
        years = years_to(checked_time(expiry, "expiry"), self.as_of, "the expiry")
        if years < 0:
            raise InputError(f"the expiry {expiry} is before the market's as_of, {self.as_of}")
        return years

    def _heading(self) -> list[str]:
        currency = f" in {self.currency}" if self.currency else ""
        date = f" as of {self.as_of}" if self.as_of else ""
        return [f"Market{currency}{date}, rate {curve_text(self.rate)}"] + [
            f"{code} at {other.fx:g}, rate {curve_text(other.rate)}, vol {curve_text(other.vol)}"
            for code, other in self.foreign.items()
        ]

    def _table(self) -> pd.DataFrame:
        quotes: dict[str, Mapping[str, object]] = {
            "spot": self.spots,
            "vol": {
                asset: smile_text(vol) if isinstance(vol, Smile) else curve_text(vol)
                for asset, vol in self.vols.items()
            },
            "yield": {asset: curve_text(rate) for asset, rate in self.dividend_yields.items()},
            "dividends": {
                asset: f"{sum(paid.values()):g} in {len(paid)}" for asset, paid in self.dividends.items()
            },
            "currency": self.asset_currencies,
            "calendar": self.calendars,
        }
        columns = {
            name: [held.get(asset, "") for asset in self.assets] for name, held in quotes.items() if held
        }
        return pd.concat([pd.DataFrame(columns, index=list(self.assets)), self.correlation.round(3)], axis=1)


def _strikes(given: ArrayLike) -> Floats:
    try:
        strikes = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"a strike must be a number, not {given!r}") from None
    for strike in strikes[~((strikes > 0) & (strikes < np.inf))][:1]:
        raise InputError(f"a strike must be above zero, not {strike:g}")
    return strikes


def _key(market: Market) -> tuple[object, ...]:
    return market.assets, *(
        getattr(market, name) for name in MarketFields.__annotations__ if name != "correlation"
    )

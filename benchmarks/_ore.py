"""A worst-of Phoenix as a scripted trade of the Open Source Risk Engine, under its local vol."""

import datetime as dt
from itertools import combinations

import numpy as np
import pandas as pd

from market_data import Market
from products import Autocallable

_SCRIPT = """
NUMBER d, a, q, worst, alive, owed, breached;
alive = 1; q = 1;
FOR d IN (1, SIZE(Closes), 1) DO
  worst = 1000;
  FOR a IN (1, SIZE(Assets), 1) DO worst = min(worst, Assets[a](Closes[d]) / Initial); END;
  IF worst < KnockIn THEN breached = 1; END;
  IF Closes[d] == Observations[q] THEN
    owed = owed + Coupon;
    IF worst >= CouponBarrier THEN
      Value = Value + PAY(alive * owed, Closes[d], Closes[d], Currency); owed = 0;
    END;
    IF worst >= 1 THEN Value = Value + PAY(alive, Closes[d], Closes[d], Currency); alive = 0; END;
    IF d == SIZE(Closes) THEN
      Value = Value + PAY(alive * (1 - breached * (1 - worst)), Closes[d], Closes[d], Currency);
    END;
    q = q + 1;
  END;
END;
"""


def ore_price(note: Autocallable, market: Market, paths: int, seed: int) -> float:
    """For a new note with memory and a daily knock-in, on smiles by strike, with no rates or dividends."""
    import ORE

    inputs = ORE.InputParameters()
    inputs.setAsOfDate(str(market.as_of))
    inputs.setBaseCurrency("EUR")
    inputs.setEntireMarket(True)
    inputs.setAllFixings(True)
    inputs.setConventions(_conventions())
    inputs.setCurveConfigs(_curves(market))
    inputs.setTodaysMarketParams(_todays_market(market))
    inputs.setPricingEngine(_engine(paths, seed))
    inputs.setPortfolio(_portfolio(note, market))
    inputs.insertAnalytic("NPV")
    app = ORE.OREApp(inputs)
    app.run(ORE.StrVector(_quotes(market)), ORE.StrVector([]))
    report = app.getReport("npv")
    column = [report.header(k) for k in range(report.columns())].index("NPV")
    value = report.dataAsReal(column)[0]
    if not abs(value) < 1e30:  # its mark of a failed trade
        raise RuntimeError("ORE could not price the note; give OREApp a log file to see why")
    return note.notional * value


def _tags(**children: object) -> str:
    return "".join(f"<{name}>{text}</{name}>" for name, text in children.items())


def _each(name: str, texts: list[object]) -> str:
    return "".join(_tags(**{name: text}) for text in texts)


def _pairs(market: Market) -> list[tuple[str, str]]:
    return list(combinations(market.assets, 2))


def _quotes(market: Market) -> list[str]:
    quotes = {f"ZERO/RATE/EUR/FLAT/A365/{years}Y": 0.0 for years in (1, 10)}
    for asset, smile in market.vols.items():
        quotes[f"EQUITY/PRICE/{asset}/EUR"] = market.spots[asset]
        for (row, column), vol in np.ndenumerate(smile.vols):
            quotes[
                f"EQUITY_OPTION/RATE_LNVOL/{asset}/EUR/{smile.expiries[row]}/{smile.strikes[column]:g}"
            ] = vol
    for one, other in _pairs(market):
        quotes[f"CORRELATION/RATE/EQ-{one}/EQ-{other}/1Y/ATM"] = market.correlation.loc[one, other]
    return [f"{market.as_of} {name} {value:.12f}" for name, value in quotes.items()]


def _conventions() -> str:
    zero = _tags(Id="ZERO", TenorBased="true", DayCounter="A365", TenorCalendar="TARGET")
    return _tags(Conventions=_tags(Zero=zero))


def _curves(market: Market) -> str:
    zeros = _each("Quote", [f"ZERO/RATE/EUR/FLAT/A365/{years}Y" for years in (1, 10)])
    segment = _tags(Direct=_tags(Type="Zero", Quotes=zeros, Conventions="ZERO"))
    rates = _tags(CurveId="FLAT", CurveDescription="", Currency="EUR", DiscountCurve="", Segments=segment)
    spots, vols = [], []
    for asset in market.assets:
        named = _tags(CurveId=asset, CurveDescription="", Currency="EUR", DayCounter="A365")
        spot = f"EQUITY/PRICE/{asset}/EUR"
        spots.append(named + _tags(ForecastingCurve="FLAT", Type="NoDividends", SpotQuote=spot))
        vols.append(named + _tags(Dimension="Smile", Expiries="*", Strikes="*"))
    flat = _tags(CorrelationType="Generic", Dimension="Constant", QuoteType="RATE", Extrapolation="true")
    flat += _tags(DayCounter="A365", Calendar="TARGET", BusinessDayConvention="F", OptionTenors="1Y")
    correlations = [
        _tags(CurveId=one + other, CurveDescription="", Index1=f"EQ-{one}", Index2=f"EQ-{other}") + flat
        for one, other in _pairs(market)
    ]
    curves = _tags(
        YieldCurves=_tags(YieldCurve=rates),
        EquityCurves=_each("EquityCurve", spots),
        EquityVolatilities=_each("EquityVolatility", vols),
        Correlations=_each("Correlation", correlations),
    )
    return _tags(CurveConfiguration=curves)


def _todays_market(market: Market) -> str:
    def group(plural: str, tag: str, key: str, specs: dict[str, str]) -> str:
        items = "".join(f'<{tag} {key}="{name}">{spec}</{tag}>' for name, spec in specs.items())
        return f'<{plural} id="default">{items}</{plural}>'

    spots = {asset: f"Equity/EUR/{asset}" for asset in market.assets}
    vols = {asset: f"EquityVolatility/EUR/{asset}" for asset in market.assets}
    pairs = {f"EQ-{one}:EQ-{other}": f"Correlation/{one}{other}" for one, other in _pairs(market)}
    return _tags(
        TodaysMarket=group("DiscountingCurves", "DiscountingCurve", "currency", {"EUR": "Yield/EUR/FLAT"})
        + group("EquityCurves", "EquityCurve", "name", spots)
        + group("EquityVolatilities", "EquityVolatility", "name", vols)
        + group("Correlations", "Correlation", "name", pairs)
    )


def _engine(paths: int, seed: int) -> str:
    def parameters(**values: object) -> str:
        return "".join(f'<Parameter name="{name}">{value}</Parameter>' for name, value in values.items())

    model = parameters(
        Model="LocalVolAndreasenHuge",
        BaseCcy="EUR",
        EnforceBaseCcy="false",
        FullDynamicFx="false",
        GridCoarsening="3M(1W),1Y(1M),5Y(3M)",
        CalibrationMoneyness="-3,-2.5,-2,-1.5,-1,-0.5,0,0.5,1,1.5",
    )
    engine = parameters(
        Engine="MC",
        Samples=paths,
        Seed=seed,
        SequenceType="Burley2020SobolBrownianBridge",
        TimeStepsPerYear=24,
        Interactive="false",
        BootstrapTolerance=0.1,
        RegressionOrder=2,
        CalibrationMoneyness="-3,-2.5,-2,-1.5,-1,-0.5,0,0.5,1,1.5",
    )
    product = _tags(Model="Generic", ModelParameters=model, Engine="Generic", EngineParameters=engine)
    return _tags(PricingEngines=f'<Product type="ScriptedTrade">{product}</Product>')


def _portfolio(note: Autocallable, market: Market) -> str:
    def event(name: str, dates: list[dt.date]) -> str:
        schedule = _tags(Dates=_tags(Dates=_each("Date", dates)))
        return _tags(Event=_tags(Name=name, ScheduleData=schedule))

    closes = pd.bdate_range(market.as_of, note.observations[-1], inclusive="right").date
    numbers = {
        "Initial": note.initial_levels[0],
        "KnockIn": note.knock_in,
        "Coupon": note.coupon,
        "CouponBarrier": np.ravel(note.coupon_barrier)[0],
    }
    data = (
        event("Closes", list(closes))
        + event("Observations", list(note.observations))
        + _each("Number", [_tags(Name=name, Value=value) for name, value in numbers.items()])
        + _tags(Index=_tags(Name="Assets", Values=_each("Value", [f"EQ-{asset}" for asset in note.assets])))
        + _tags(Currency=_tags(Name="Currency", Value="EUR"))
    )
    script = _tags(Code=f"<![CDATA[{_SCRIPT}]]>", NPV="Value")
    trade = _tags(
        TradeType="ScriptedTrade",
        Envelope=_tags(CounterParty="C", NettingSetId="C"),
        ScriptedTradeData=_tags(Script=script, Data=data),
    )
    return _tags(Portfolio=f'<Trade id="note">{trade}</Trade>')

"""The steps of the command `market`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from market_data import InputError, Market, Smile, estimate_market
from market_data.curves import total_variance
from market_data.errors import suggestion
from market_data.fields import refuse_unknown
from market_data.files.chain import chain_in
from market_data.files.smile import smile_in
from market_data.files.tables import read_table
from pricer_cli._inputs import Reader

Files = Mapping[str, Sequence[Path]]


def files_by_asset(given: Sequence[str] | None, flag: str) -> Files:
    files: dict[str, list[Path]] = {}
    for entry in given or ():
        asset, _, path = entry.rpartition("=")  # a name may hold the sign, as in GC=F
        if not asset or not path:
            raise InputError(f"{flag} takes an asset and its file, as in {flag} AAA=file.csv, not {entry!r}")
        files.setdefault(asset, []).append(Path(path).expanduser())
    return files


def read_chains(
    chains: Files, american: Sequence[str], smiles: Files, reader: Reader
) -> dict[str, pd.DataFrame]:
    for asset in american:
        if asset not in chains:
            raise InputError(f"--american names {asset!r}, which has no --chain")
    for asset in [*chains, *smiles]:
        if len(smiles.get(asset, ())) + (asset in chains) > 1:
            raise InputError(f"{asset!r} takes one --smile, or a --chain in its place")
    return {
        asset: chain_in([read_table(*reader.located(path)) for path in own]) for asset, own in chains.items()
    }


def closes_without(closes: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    for name in names:
        if name not in closes.columns:
            raise InputError(f"--without: the history has no {name!r}. {suggestion(name, closes.columns)}")
    return closes.drop(columns=list(names)).dropna(how="all")


def first_market(
    closes: pd.DataFrame | None,
    base: Market | None,
    chains: Mapping[str, pd.DataFrame],
    rate: float | None,
    window: int | None,
    as_of: str | None,
) -> Market:
    """The market before its smiles and chains."""
    if closes is not None:
        return estimate_market(closes, rate or 0.0, window, as_of=as_of)
    if base is not None:
        return base.replace(rate=base.rate if rate is None else rate, as_of=as_of or base.as_of)
    titles = [chain.attrs for chain in chains.values()]
    if len(titles) != 1 or "spot" not in titles[0] or not (as_of or "date" in titles[0]):
        raise InputError(
            "give a history or --market, unless there is one --chain that states its spot and date"
        )
    # A download at the weekend holds Friday's quotes.
    day = as_of or str(np.busday_offset(titles[0]["date"], 0, roll="backward"))
    return Market(
        dict.fromkeys(chains, titles[0]["spot"]), dict.fromkeys(chains, 0.0), rate=rate or 0.0, as_of=day
    )


def with_smiles(market: Market, files: Files, reader: Reader) -> Market:
    vols = dict(market.vols)
    for asset, [path] in files.items():
        refuse_unknown(asset, market.spots)
        file, options = reader.located(path)
        table = read_table(file, replace(options, percents_as_shown=True))
        vols[asset] = smile_in(table, None, asset, market.spots[asset])
    return market.replace(vols=vols)


def summary(market: Market, closes: pd.DataFrame | None) -> pd.DataFrame:
    """A row for each asset. A smile's `vol` is at the money in a year."""
    table = pd.DataFrame(index=pd.Index(market.assets, name="asset"))
    if closes is not None:
        dates = [closes[asset].dropna().index for asset in market.assets]
        table["first date"] = [own[0].date() for own in dates]
        table["last date"] = [own[-1].date() for own in dates]
        table["closes"], table["missing"] = closes.count(), closes.isna().sum()
    table["spot"] = list(market.spots.values())
    table["vol"] = np.sqrt(total_variance(market, [1.0])[0])
    quotes = [np.isfinite(vol.vols).sum() if isinstance(vol, Smile) else 0 for vol in market.vols.values()]
    return table.assign(quotes=quotes) if any(quotes) else table

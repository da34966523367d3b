"""The what-if section's data, as `templates/what_if.js` reads it."""

import base64
from collections.abc import Hashable, Mapping

import numpy as np

from market_data.types import Floats
from pricer.desk import SPOT_STEPS, WhatIf
from pricer.risk import UNTAGGED
from pricer.surface import Patch, Surface, parts_of
from products import Product
from products.terms import tags
from reports._page import decimals_for, inline_script
from reports._tags import tag_names


def what_if_view(carried: WhatIf, book: Mapping[Hashable, Product]) -> dict[str, object]:
    places = {asset: place for place, asset in enumerate(carried.spots)}
    names = tag_names(tags(book[name]) for name in carried.values)
    trades = []
    for name, values in carried.values.items():
        trade: dict[str, object] = {
            "id": str(name),
            "groups": [tags(book[name]).get(n, UNTAGGED) for n in names],
        }
        if isinstance(values, Surface):
            trade["patches"] = [_chain(patch, places) for patch in parts_of(values).patches]
        else:  # less its middle, so that float32 keeps the digits of the change
            trade |= {"asset": places[book[name].assets[0]], "table": _packed(values - np.median(values))}
        trades.append(trade)
    differences = carried.checks["pnl"] - carried.checks["full_revaluation"]
    decimals = decimals_for(carried.checks)
    return {
        "data": {"spots": list(carried.spots.values()), "trades": trades, "decimals": decimals},
        "script": inline_script("what_if.js"),
        "assets": list(places),
        "tags": names,
        "spot_steps": SPOT_STEPS,
        "vol_steps": carried.vol_steps,
        "missing": {str(name): why for name, why in carried.missing.items()},
        "settings": len(differences),
        "max_error": differences.abs().max(),
        "rms_error": np.sqrt(np.mean(differences**2)),
        "largest": carried.checks["full_revaluation"].abs().max(),
        "errors": carried.errors.sort_values(ascending=False),
    }


def _chain(patch: Patch, places: Mapping[str, int]) -> list[dict[str, object]]:
    axes = [patch.axes[place] for place in patch.order]
    return [
        {
            "asset": places.get(axis.name),
            "low": axis.low,
            "high": axis.high,
            "log": axis.log,
            "shape": core.shape,
            "core": _packed(core),
        }
        for axis, core in zip(axes, patch.train, strict=True)
    ]


def _packed(numbers: Floats) -> str:
    return base64.b64encode(np.ascontiguousarray(numbers, dtype="<f4").tobytes()).decode()

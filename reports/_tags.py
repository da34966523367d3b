"""A book's tags, as reports group by them."""

from collections.abc import Iterable, Mapping, Sequence

import pandas as pd

from pricer.risk import UNTAGGED

Tags = Mapping[str, str]


def tag_names(tags: Iterable[Tags]) -> list[str]:
    """In the order of the book, with the desk first."""
    return sorted(dict.fromkeys(name for each in tags for name in each), key=lambda name: name != "desk")


def by_tag(table: pd.DataFrame, tags: Sequence[Tags]) -> pd.DataFrame:
    """The sums of a table of trades for each value of each tag."""

    def sums(name: str) -> pd.DataFrame:
        return table.groupby(pd.Index([each.get(name, UNTAGGED) for each in tags]), sort=False).sum()

    return stacked({name: sums(name) for name in tag_names(tags)})


def stacked(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """One table for each tag as one table: indexed by `tag`, with a column `group`."""
    if not tables:
        return pd.DataFrame({"group": []}, pd.Index([], name="tag"))
    return pd.concat(tables, names=["tag", "group"]).reset_index("group")

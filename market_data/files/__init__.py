"""Every reader and writer of market data, over one table reader."""

from market_data.files._correlation import read_correlation
from market_data.files.chain import read_option_chain
from market_data.files.history import read_history
from market_data.files.market import read_market, write_market
from market_data.files.scenarios import read_scenarios
from market_data.files.smile import read_smile

__all__ = [
    "read_correlation",
    "read_history",
    "read_market",
    "read_option_chain",
    "read_scenarios",
    "read_smile",
    "write_market",
]

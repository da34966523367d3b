"""Markets, correlations, price histories and scenarios, and the files that hold them."""

from market_data.correlation import nearest_correlation
from market_data.currency import Currency
from market_data.errors import DataWarning, InputError
from market_data.files import (
    read_correlation,
    read_history,
    read_market,
    read_option_chain,
    read_scenarios,
    read_smile,
    write_market,
)
from market_data.market import Market
from market_data.scenarios.historical import estimate_market, historical_scenarios
from market_data.scenarios.simulated import simulate_scenarios
from market_data.scenarios.stress import stress_scenarios
from market_data.smile import Smile

__all__ = [
    "Currency",
    "DataWarning",
    "InputError",
    "Market",
    "Smile",
    "estimate_market",
    "historical_scenarios",
    "nearest_correlation",
    "read_correlation",
    "read_history",
    "read_market",
    "read_option_chain",
    "read_scenarios",
    "read_smile",
    "simulate_scenarios",
    "stress_scenarios",
    "write_market",
]

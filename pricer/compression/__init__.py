"""From a product and a market to a validated price surface."""

from pricer.compression._box import draw_scenarios
from pricer.compression._comparison import Comparison, compare, difference_table, side_by_side
from pricer.compression._compress import compress
from pricer.compression._fingerprint import fingerprint
from pricer.compression._job import DEFAULT_BUDGET
from pricer.compression._tolerance import ToleranceError, positive_number, resolve_tolerance, trade_size

__all__ = [
    "DEFAULT_BUDGET",
    "Comparison",
    "ToleranceError",
    "compare",
    "compress",
    "difference_table",
    "draw_scenarios",
    "fingerprint",
    "positive_number",
    "resolve_tolerance",
    "side_by_side",
    "trade_size",
]

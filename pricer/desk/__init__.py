"""A desk's questions: why the P&L, what comes next, what would hurt, and what if."""

from pricer.desk._explain import Explanation, explain
from pricer.desk._reverse import reverse_stress
from pricer.desk._watch import watch_list
from pricer.desk._what_if import SPOT_STEPS, WhatIf, what_if

__all__ = ["SPOT_STEPS", "Explanation", "WhatIf", "explain", "reverse_stress", "watch_list", "what_if"]

"""The experiments of Miyamoto and Ueda's paper, as data."""

from pricer.paper._experiments import run_paper
from pricer.paper._problem import exact_price, paper_problem
from pricer.paper._results import TARGET_ERROR, PaperResults

__all__ = ["TARGET_ERROR", "PaperResults", "exact_price", "paper_problem", "run_paper"]

"""Risk bounds and planning, for public or synthetic data.

Nothing here is private. Every result is computed from the exact rows and can reveal them.
"""

from subsetdp.analysis._planner import plan
from subsetdp.analysis._report import Outcome, Plan
from subsetdp.analysis._risk import SubsetRisk, asi_duchi_risk, huang_risk, subset_risk

__all__ = ["Outcome", "Plan", "SubsetRisk", "asi_duchi_risk", "huang_risk", "plan", "subset_risk"]

"""Seeded small problems whose answer is known by construction, in disguises that must not change the verdict.

A problem is identified by its kind and its seed. Where no kind is given, the seeds take the kinds in turn.
"""

from .assessment import assess
from .disguise import Disguised
from .highs import PIECEWISE_LINEAR, status_by_highs
from .kinds import KINDS, TRUTH, plain_problem

__all__ = ["KINDS", "PIECEWISE_LINEAR", "TRUTH", "Disguised", "assess", "plain_problem", "status_by_highs"]

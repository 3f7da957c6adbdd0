"""The stored name of each class that a search's Formula can hold. A name never changes."""

from truncsym.search.attempts import SearchProcess
from truncsym.search.general import UnderProtocol
from truncsym.search.moments import DurationMoment, SurvivalTransform
from truncsym.search.motion import Motion
from truncsym.search.quantity import MeanCost, ResetProbability, SplittingProbability
from truncsym.search.timing import PassageDensity, Survival

RECORDS: dict[str, type] = {
    "mean cost": MeanCost,
    "motion": Motion,
    "passage density": PassageDensity,
    "reset probability": ResetProbability,
    "search": SearchProcess,
    "splitting probability": SplittingProbability,
    "survival": Survival,
    "survival transform": SurvivalTransform,
    "time moment": DurationMoment,
    "under protocol": UnderProtocol,
}

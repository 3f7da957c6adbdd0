"""The stored name of each class that a search's Formula can hold. A name never changes."""

from truncsym.search.attempts import Search
from truncsym.search.moments import Moment, SurvivalTransform
from truncsym.search.motion import Motion
from truncsym.search.quantity import ResetProbability, SplittingProbability
from truncsym.search.timing import PassageDensity, Survival

RECORDS: dict[str, type] = {
    "motion": Motion,
    "passage density": PassageDensity,
    "reset probability": ResetProbability,
    "search": Search,
    "splitting probability": SplittingProbability,
    "survival": Survival,
    "survival transform": SurvivalTransform,
    "time moment": Moment,
}

"""The stored name of each class that a hybrid SDE's Formula can hold. A name never changes."""

from truncsym.hybrid.chain import Chain, Transition
from truncsym.hybrid.conditional import Conditional
from truncsym.hybrid.counts import Stationary, SymbolicCount
from truncsym.hybrid.density.telegraph import Telegraph
from truncsym.hybrid.dynamics import Dynamics, GeneratorTerm
from truncsym.hybrid.event import Event
from truncsym.hybrid.feedback.moment import FeedbackMoment
from truncsym.hybrid.feedback.stationary import SteadyDensity, SteadyMean
from truncsym.hybrid.moment import Moment
from truncsym.hybrid.propagator import ConditionalPropagator, Propagator
from truncsym.hybrid.statistics.cumulants import Cumulant, Expectation
from truncsym.hybrid.statistics.steady import Spectrum, StationaryMoment
from truncsym.hybrid.statistics.switches import SwitchMoment
from truncsym.hybrid.statistics.two_times import Correlation, Transfer

RECORDS: dict[str, type] = {
    "chain": Chain,
    "conditional propagator": ConditionalPropagator,
    "conditional": Conditional,
    "correlation": Correlation,
    "cumulant": Cumulant,
    "dynamics": Dynamics,
    "event": Event,
    "expectation": Expectation,
    "feedback moment": FeedbackMoment,
    "generator term": GeneratorTerm,
    "moment": Moment,
    "propagator": Propagator,
    "spectrum": Spectrum,
    "stationary moment": StationaryMoment,
    "stationary probability": Stationary,
    "switch moment": SwitchMoment,
    "steady density": SteadyDensity,
    "steady mean": SteadyMean,
    "symbolic count": SymbolicCount,
    "transfer": Transfer,
    "telegraph density": Telegraph,
    "transition": Transition,
}

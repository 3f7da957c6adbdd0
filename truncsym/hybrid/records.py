"""The stored name of each class that a hybrid SDE's Formula can hold. A name never changes."""

from truncsym.hybrid.chain import Chain, Transition
from truncsym.hybrid.conditional import Conditional
from truncsym.hybrid.counts import Stationary, SymbolicCount
from truncsym.hybrid.dynamics import Dynamics, GeneratorTerm
from truncsym.hybrid.event import Event
from truncsym.hybrid.moment import Moment
from truncsym.hybrid.propagator import ConditionalPropagator, Propagator

RECORDS: dict[str, type] = {
    "chain": Chain,
    "conditional": Conditional,
    "conditional propagator": ConditionalPropagator,
    "dynamics": Dynamics,
    "event": Event,
    "generator term": GeneratorTerm,
    "moment": Moment,
    "propagator": Propagator,
    "stationary probability": Stationary,
    "symbolic count": SymbolicCount,
    "transition": Transition,
}

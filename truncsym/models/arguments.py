"""The arguments of the models' methods. Each is a command-line option and a key of a claim."""

from typing import Literal, NamedTuple


class Argument(NamedTuple):
    """An argument's help text, the kind of its value, and its letter in the paper, for legends."""

    metavar: str
    help: str
    kind: Literal["text", "flag", "orders", "weights"] = "text"
    letter: str = ""


ARGUMENTS = {
    "order": Argument("K", "The moment's order; K,L with two variables.", "orders", "k"),
    "polynomial": Argument("EXPR", "The polynomial of an expectation or a variance."),
    "first": Argument("K", "A correlation's order at the time t.", "orders"),
    "second": Argument("K", "A correlation's order at t + lag.", "orders"),
    "lag": Argument("NAME", "The name of a correlation's lag. Default: tau."),
    "frequency": Argument("NAME", "The name of a spectrum's frequency. Default: omega."),
    "switches": Argument("J", "Exactly this many switches.", letter="j"),
    "max_switches": Argument("MU", "At most this many switches.", letter=r"\mu"),
    "start": Argument("STATE", "A state, stationary, or weights A=0.3,B=0.7.", "weights"),
    "end": Argument("STATE", "The final state. Default: any."),
    "state": Argument("STATE", "The state of a stationary probability."),
    "conditional": Argument("", "Divide a propagator by P[count].", "flag"),
    "resets": Argument("L", "Exactly this many resets.", letter=r"\ell"),
    "max_resets": Argument("MU", "At most this many resets.", letter=r"\mu"),
    "outcome": Argument("HOW", "How a search ends: target or limit."),
}

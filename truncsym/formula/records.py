"""The stored name of each class that any Formula can hold. A name never changes."""

from truncsym.formula.combination import Combination
from truncsym.formula.derivative import Derivative
from truncsym.formula.expansion import Expansion
from truncsym.formula.history import Origin
from truncsym.formula.laws import Law
from truncsym.formula.limit import Limit
from truncsym.formula.recipe import Plain
from truncsym.formula.scope import Condition, Scope

RECORDS: dict[str, type] = {
    "combination": Combination,
    "condition": Condition,
    "derivative": Derivative,
    "expression": Plain,
    "law": Law,
    "limit": Limit,
    "origin": Origin,
    "scope": Scope,
    "truncated series": Expansion,
}

"""A closed form as a definition in the Wolfram Language, which tracks precision by itself."""

import re
from collections import Counter
from collections.abc import Sequence

import sympy

from truncsym.base.errors import UnsupportedError, brief
from truncsym.export.code import reserved
from truncsym.export.code.names import checked_identifier, distinct, identifier_of
from truncsym.export.code.source import Demand
from truncsym.expressions.table import entry_of
from truncsym.typesetting.order import distinct_parts
from truncsym.typesetting.text import digits_of

# HypergeometricPFQ cancels equal parameters, which is wrong where they end the series.
_SERIES = {(1, 1): "Hypergeometric1F1", (2, 1): "Hypergeometric2F1"}
_BINDERS = {sympy.Sum: "Sum", sympy.Integral: "Integrate"}
_CONSTANTS = {sympy.pi: "Pi", sympy.E: "E", sympy.I: "I", sympy.EulerGamma: "EulerGamma"}
_CONSTANTS |= {sympy.oo: "Infinity", -sympy.oo: "(-Infinity)", sympy.true: "True"}
_FAULTS = {
    "real": "Im[{}] != 0",
    "integer": "FractionalPart[{}] != 0",
    "nonnegative": "{} < 0",
    "positive": "{} <= 0",
    "nonzero": "{} == 0",
}


def mathematica(
    expr: sympy.Expr, parameters: Sequence[sympy.Symbol], domain: Sequence[Demand], name: object
) -> str:
    """Return a definition. An underscore is a pattern there, so `k_on` becomes `kOn`."""
    built_in = reserved.mathematica_names()
    name = _camel(checked_identifier(name, lambda word: _camel(word) in built_in, "Mathematica"))
    # Only built-in names begin with a capital, so D becomes pD.
    names = distinct(
        (_camel(identifier_of(symbol)) for symbol in parameters),
        lambda word: word[0].isupper() or word == name,
        lambda word: "p" + word,
    )
    writer = _Writer(expr, dict(zip(parameters, names, strict=True)))
    faults = [_FAULTS[kind].format(writer.text(part, shares=False)) for part, kind in domain]
    result = writer.text(expr)
    if writer.shared:
        lines = [f"Module[{{{', '.join(writer.shared)}}},"]
        lines += [f"    {local} = {text};" for local, text in writer.shared.items()]
        result = "\n".join([*lines, f"    {result}", "  ]"])
    if faults:
        result = f"If[TrueQ[{' || '.join(dict.fromkeys(faults))}], Indeterminate,\n  {result}\n]"
    patterns = ", ".join(f"{word}_" for word in names)
    about = "(* Written by truncsym. Give exact arguments, and ask for digits with N[..., 15]. *)"
    return f"{about}\n{name}[{patterns}] := {result}\n"


def _camel(name: str) -> str:
    return re.sub(r"_+(.?)", lambda match: match[1].upper(), name)


class _Writer:
    """Prints expressions, and names the parts that appear more than once."""

    def __init__(self, expr: sympy.Expr, names: dict[sympy.Basic, str]) -> None:
        self.shared: dict[str, str] = {}
        self._names = names
        self._locals: dict[sympy.Basic, str] = {}
        self._uses = Counter(part for node in distinct_parts(expr) for part in node.args)

    def text(self, node: sympy.Basic, *, shares: bool = True) -> str:
        """Return `node`. Under a sum or an integral nothing is shared, as it may be bound."""
        if shares and node in self._locals:
            return self._locals[node]
        text = self._spelt(node, shares)
        if not (shares and self._uses[node] > 1 and node.args and isinstance(node, sympy.Expr)):
            return text
        # No parameter's name holds a dollar sign.
        self._locals[node] = local = f"$w{len(self.shared) + 1}"
        self.shared[local] = text
        return local

    def _spelt(self, node: sympy.Basic, shares: bool) -> str:
        def closed(part: sympy.Basic) -> str:
            text = self.text(part, shares=shares)
            is_open = part.is_Add or part.is_Mul or part.is_Pow or part.is_Rational
            return f"({text})" if is_open and not re.fullmatch(r"[\w$]+", text) else text

        def listed(parts: Sequence[sympy.Basic], *, shares: bool = shares) -> str:
            return ", ".join(self.text(part, shares=shares) for part in parts)

        if node.is_Symbol:
            return self._names.setdefault(node, f"$z{len(self._names)}")
        if node.is_Rational:
            return digits_of(sympy.Integer(node.p)) + (
                f"/{digits_of(sympy.Integer(node.q))}" if node.q > 1 else ""
            )
        if node.is_Add:
            terms = (self.text(term, shares=shares) for term in node.args)
            return " + ".join(terms).replace("+ -", "- ")
        if node.is_Mul:
            coefficient, factors = node.as_coeff_mul()
            leading = [] if abs(coefficient) == 1 else [abs(coefficient)]
            return "-" * bool(coefficient < 0) + "*".join(map(closed, [*leading, *factors]))
        if node.is_Pow:
            return f"{closed(node.base)}^{closed(node.exp)}"
        if isinstance(node, sympy.Tuple):
            return f"{{{listed(node.args)}}}"
        if node in _CONSTANTS:
            return _CONSTANTS[node]
        if isinstance(node, sympy.hyper) and (head := _SERIES.get((len(node.ap), len(node.bq)))):
            return f"{head}[{listed([*node.ap, *node.bq, node.argument])}]"
        if (entry := entry_of(node)) and entry.mathematica:
            return f"{entry.mathematica}[{listed(node.args)}]"
        if type(node) in _BINDERS and all(len(span) == 3 for span in node.limits):
            parts = listed([node.function, *reversed(node.limits)], shares=False)
            return f"{_BINDERS[type(node)]}[{parts}]"
        if isinstance(node, sympy.RootSum):
            (root,) = node.fun.variables
            bodies = (node.poly.as_expr().xreplace({node.poly.gen: root}), node.fun.expr)
            functions = (f"Function[{listed([root, body], shares=False)}]" for body in bodies)
            return f"RootSum[{', '.join(functions)}]"
        if isinstance(node, sympy.InverseLaplaceTransform):
            transform, s, time = node.args[:3]
            inverse = f"InverseLaplaceTransform[{listed([transform, s], shares=False)}, $t]"
            return f"({inverse} /. $t -> {closed(time)})"
        if isinstance(node, sympy.Subs):
            rules = zip(node.variables, node.point, strict=True)
            given = ", ".join(f"{self.text(old)} -> {closed(new)}" for old, new in rules)
            return f"({self.text(node.expr, shares=False)} /. {{{given}}})"
        if isinstance(node, sympy.Piecewise):
            # Only the case that holds may be evaluated.
            cases = (f"{{{listed(case.args, shares=False)}}}" for case in node.args)
            return f"Piecewise[{{{', '.join(cases)}}}, Indeterminate]"
        if isinstance(node, sympy.And):
            return " && ".join(map(closed, node.args))
        if node.is_Relational:
            return f" {node.rel_op} ".join(map(closed, node.args))
        if isinstance(node, sympy.Heaviside) and node.args[1] == sympy.S.Half:
            return f"((1 + Sign[{listed(node.args[:1])}])/2)"
        raise UnsupportedError(f"{brief(node)} cannot be written in Mathematica.")

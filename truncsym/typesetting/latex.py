"""An expression as one line of LaTeX, written as a physicist would. It needs only amsmath."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import sympy
from sympy.core.function import AppliedUndef

from truncsym.base.boundary import public
from truncsym.base.errors import InputError, brief, located
from truncsym.expressions.names import in_order
from truncsym.expressions.table import Fact, entry_of, having, rules
from truncsym.typesetting.brackets import factor_gap, fenced, is_tall, signed_sum
from truncsym.typesetting.lettering import braced, name_in_latex
from truncsym.typesetting.names import (
    Binding,
    binding_of,
    checked_name,
    current_names,
    letters_in,
    primed,
)
from truncsym.typesetting.order import OPERATORS, Quotient, TermOrder, is_compound, polynomial_of
from truncsym.typesetting.text import digits_of

Names = Mapping[sympy.Symbol, str] | None
"""The LaTeX to print for some symbols."""

_CONSTANTS = {
    sympy.pi: r"\pi",
    sympy.oo: r"\infty",
    sympy.I: r"\mathrm{i}",
    sympy.EulerGamma: r"\gamma_{\mathrm{E}}",
    sympy.true: r"\text{otherwise}",
}
_RAISED_BY_NAME = (sympy.log, *having(Fact.CIRCULAR | Fact.HYPERBOLIC))
_FENCES = rules("fences")
_RELATIONS = {"==": "=", "!=": r"\ne", "<=": r"\le", ">=": r"\ge", "<": "<", ">": ">"}


@public
def latex_of(expr: sympy.Expr, names: Names = None, *, small: bool = False) -> str:
    r"""Return an expression as LaTeX. `names` gives the LaTeX to print for some symbols.

    >>> from truncsym.expressions.plain import parse
    >>> print(latex_of(parse("exp(-t*(kappa0 + alpha))*k_on/lambda")))
    \frac{k_{\mathrm{on}}}{\lambda} e^{-(\alpha + \kappa_0) t}
    """
    return LatexPrinter(expr, names).sum(expr, small)


def read_names(
    names: Mapping[Any, object] | None, symbol_of: Callable[[object], sympy.Symbol]
) -> dict[sympy.Symbol, str]:
    """Return a caller's names by symbol. Each is LaTeX, or a SymPy expression."""
    read = {}
    with located("names"):
        if not isinstance(names, Mapping | None):
            raise InputError('give a dict, such as {"beta": "k"}.')
        for key, name in (names or {}).items():
            if (symbol := symbol_of(key)) in read:
                raise InputError(f"{brief(symbol)} is given twice, in two spellings.")
            with located(brief(symbol)):
                if not isinstance(name, str | int | float | sympy.Expr):
                    raise InputError(f"expected LaTeX, not {brief(repr(name))}.")
                read[symbol] = checked_name(
                    latex_of(name) if isinstance(name, sympy.Expr) else str(name)
                )
    return read


def _with_root_below(term: Quotient) -> Quotient:
    """Write sqrt(2)/(2*sqrt(pi)) as 1/(sqrt(2)*sqrt(pi)), so that the roots can join."""

    def roots(side: Sequence[sympy.Expr]) -> list[sympy.Expr]:
        return [f for f in side if f.is_Pow and f.exp == sympy.S.Half]

    match roots(term.above), term.below:
        case [root], [number, *rest] if roots(rest) and root.base.is_Integer and number.is_Integer:
            if (left := number / root.base).is_Integer:
                above = tuple(f for f in term.above if f is not root)
                return Quotient(term.is_negative, above, (*[left] * (left != 1), root, *rest))
    return term


class LatexPrinter:
    """Prints an expression and its parts. `names` may stand for any part, not only symbols.

    Where a method takes `small`, that asks for the form of a script, with slashes for fractions.
    """

    def __init__(self, expr: sympy.Expr, names: Names = None) -> None:
        self.order = TermOrder(expr)
        symbols = self.order.symbols
        ambient = current_names(symbol for symbol in symbols if symbol not in (names or {}))
        self.names: dict[sympy.Basic, str] = {**ambient, **(names or {})}
        self._printed: dict[tuple[sympy.Basic, bool], str] = {}
        self._factors: dict[tuple[sympy.Basic, bool], str] = {}
        for symbol in symbols:
            if not symbol.is_Dummy:
                self.names.setdefault(symbol, name_in_latex(symbol.name))
        self._prime_bound_variables(expr)
        # In a name such as e^{-U}, the letter is the constant.
        letters = (letters_in(name.replace("e^", "")) for name in self.names.values())
        self._e = r"\mathrm{e}" if any("e" in held for held in letters) else "e"

    def _prime_bound_variables(self, expr: sympy.Expr) -> None:
        """Prime each bound variable and Dummy that would look like a symbol in another name."""
        free = expr.free_symbols if self.order.bound else set()
        for symbol in in_order(self.order.bound - free):
            if not symbol.is_Dummy:
                others = (x for s, x in self.names.items() if s in free or str(s) != str(symbol))
                is_index = bool(symbol.is_integer)
                self.names[symbol] = primed(self.names[symbol], others, is_index=is_index)
        taken = list(self.names.values())
        dummies = [symbol for symbol in self.order.symbols if symbol not in self.names]
        for symbol in dummies:
            # SymPy numbers the variable of a derivative by its place among the arguments.
            is_alone = all(other.name == symbol.name for other in dummies)
            name = name_in_latex(
                re.sub(r"^xi_\d+$", "xi", symbol.name) if is_alone else symbol.name
            )
            self.names[symbol] = primed(name, taken)

    def rename(self, part: sympy.Basic, name: str | None) -> None:
        """Print `name` for this part from now on; None prints it in full again."""
        if name is None:
            del self.names[part]
        else:
            self.names[part] = name
        self._printed.clear()
        self._factors.clear()

    def sum(self, expr: sympy.Basic, small: bool = False) -> str:
        """Return any expression, with no brackets round it."""
        if expr in self.names:
            return self.names[expr]
        if (expr, small) not in self._printed:
            terms = self.order.terms(expr)
            self._printed[expr, small] = signed_sum(
                (q.is_negative, self.term(q, small)) for q in terms
            )
        return self._printed[expr, small]

    def term(self, term: Quotient, small: bool = False) -> str:
        """Return a term without its sign."""
        above, below, after = self.arranged(term, small)
        if not below:
            return self.product([*above, *after], small)
        if small:
            return f"{self.product(above, small)}/{self._divisor(below)}"
        fraction = self.fraction(above, below)
        return f"{fraction} {self.product(after)}" if after else fraction

    def arranged(self, term: Quotient, small: bool = False) -> tuple[list[sympy.Expr], ...]:
        """Return the factors above the line, below it, and after the fraction."""
        above, below = self._under_one_root(term)
        above, below = (sorted(side, key=self._place_of_names) for side in (above, below))
        if small or not below:
            return above, below, []
        tall = [f for f in above if isinstance(f, OPERATORS) or is_tall(self.factor(f))]
        after = [f for f in above if f in tall or self.order.growth(f) == 2]
        if len(after) == len(above) or any(self.order.growth(f) == 2 for f in below):
            after = after if any(not f.is_Function for f in tall) else []
        return [f for f in above if f not in after], below, after

    def _place_of_names(self, factor: sympy.Expr) -> tuple[int, str]:
        """Rank a factor so that named parts follow the constants and come before the rest."""
        base = factor.base if factor.is_Pow and factor not in self.names else factor
        if base.is_Atom:
            return 2 * self.order.growth(base), ""
        return (1, self.names[base]) if base in self.names else (2, "")

    def _under_one_root(self, term: Quotient) -> tuple[list[sympy.Expr], list[sympy.Expr]]:
        """Undo SymPy's splitting of sqrt(pi*D*t), if at most one factor may be negative."""
        term = _with_root_below(term)
        top, bottom = (
            [f for f in side if f.is_Pow and f.exp == sympy.S.Half and f not in self.names]
            for side in (term.above, term.below)
        )
        doubtful = [f for f in top + bottom if not (f.base.is_Atom and f.base.is_nonnegative)]
        if any(f in doubtful for f in bottom):
            top = []  # sqrt(1/x) is not 1/sqrt(x) where x is negative.
        if len(top + bottom) < 2 or len(doubtful) > 1:
            return list(term.above), list(term.below)
        inside = [f.base for f in top]
        inside += [sympy.Pow(f.base, -1, evaluate=False) if top else f.base for f in bottom]
        root = sympy.Pow(sympy.Mul(*inside, evaluate=False), sympy.S.Half, evaluate=False)
        last = (top or bottom)[-1]
        above = [root if f is last else f for f in term.above if f is last or f not in top]
        below = [root if f is last else f for f in term.below if f is last or f not in bottom]
        return above, below

    def fraction(self, above: Sequence[sympy.Expr], below: Sequence[sympy.Expr]) -> str:
        """Return factors over factors."""
        top, bottom = (
            self.sum(side[0], True) if len(side) == 1 else self.product(side, True)
            for side in (above, below)
        )
        return rf"\frac{{{top}}}{{{bottom}}}"

    def _divisor(self, below: Sequence[sympy.Expr]) -> str:
        return fenced(self.product(below, True)) if len(below) > 1 else self._unit(below[0], True)

    def _binding(self, expr: sympy.Basic) -> Binding:
        """Return the precedence of a symbol's name. An abbreviation is always one symbol."""
        return binding_of(self.names[expr]) if expr.is_Symbol else Binding.SYMBOL

    def _unit(self, expr: sympy.Basic, small: bool = False) -> str:
        """Return a factor that must stay in one piece, as under a power or after a slash."""
        text = self.factor(expr, small)
        return fenced(text) if self._binding(expr) == Binding.PRODUCT else text

    def product(self, factors: Sequence[sympy.Expr], small: bool = False) -> str:
        """Return factors side by side."""
        text = previous = ""
        for position, factor in enumerate(factors, start=1):
            latex = self.factor(factor, small)
            if self.is_operator(factor) and position < len(factors):
                latex = fenced(latex)
            text += factor_gap(previous, latex) + latex if text else latex
            previous = latex
        return text or "1"

    def is_operator(self, factor: sympy.Expr) -> bool:
        """Tell whether a factor is an operator, whose scope would include the next factors."""
        return isinstance(factor, OPERATORS) and factor not in self.names

    def factor(self, expr: sympy.Basic, small: bool = False) -> str:
        """Return an expression in a form that can stand in a product."""
        if (expr, small) not in self._factors:
            self._factors[expr, small] = self._factor(expr, small)
        return self._factors[expr, small]

    def _factor(self, expr: sympy.Basic, small: bool) -> str:
        if expr in self.names:
            name = self.names[expr]
            return fenced(name) if self._binding(expr) == Binding.SUM else name
        if is_compound(expr):
            return fenced(self.sum(expr, small))
        if expr.is_Number and expr.is_finite:
            return re.sub(r"e\+?(-?\d+)", r" \\times 10^{\1}", digits_of(expr))
        if expr.is_Atom:
            return self._e if expr is sympy.E else _CONSTANTS.get(expr) or name_in_latex(str(expr))
        if expr.is_Pow:
            return self._power(expr.base, expr.exp, small)
        if isinstance(expr, sympy.exp):
            power = self.sum(expr.exp, True)
            if not is_tall(power) and self.order.growth(expr.exp) < 2 and len(power) < 90:
                return f"{self._e}^{braced(power)}"
        if operator := self.operator(expr):
            head, body = operator
            return (
                f"{head} {(self.sum if self.needs_no_brackets(body) else self.factor)(body, small)}"
            )
        return self._special(expr, small) or self._call(expr, small)

    def needs_no_brackets(self, body: sympy.Expr) -> bool:
        """Tell whether an integrand or a summand can do without brackets."""
        first, *others = self.order.terms(body)
        if body in self.names:
            return self._binding(body) > Binding.SUM
        return not (others or first.is_negative)

    def is_call(self, expr: sympy.Basic) -> bool:
        """Tell whether a function is written as its `head` and a list in brackets."""
        return self._special(expr, False) is None

    def _power(self, base: sympy.Expr, power: sympy.Expr, small: bool) -> str:
        if power == sympy.S.Half:
            inside = self.sum(base, True)
            return rf"\sqrt{{{inside if small or len(inside) < 16 else self.sum(base)}}}"
        script = "^" + braced(self.sum(power, True))
        is_named = base in self.names
        if not is_named and power.is_Integer and power > 0 and isinstance(base, _RAISED_BY_NAME):
            return self._call(base, small, script)
        text = self._unit(base, small)
        if is_named:
            if base.is_Symbol and text == "e" and not power.is_Number:
                text = "(e)"
            is_raised = self._binding(base) == Binding.SYMBOL and ("^" in text or "'" in text)
            return (f"{{{text}}}" if is_raised else text) + script
        is_closed = base.is_Add or base.is_Mul or base.is_Rational or isinstance(base, sympy.Abs)
        return (text if is_closed or base.is_NumberSymbol else fenced(text)) + script

    def operator(self, expr: sympy.Basic) -> tuple[str, sympy.Expr] | None:
        """Return the signs of an integral, a sum or the like, and what they act on."""
        if isinstance(expr, sympy.RootSum):
            (root,) = expr.fun.variables
            equation = self.sum(polynomial_of(expr), True)
            return rf"\sum_{{{self.sum(root)}:\, {equation} = 0}}", expr.fun.expr
        if isinstance(expr, sympy.Limit):
            body, variable, point, _ = expr.args
            return rf"\lim_{{{self.sum(variable)} \to {self.sum(point, True)}}}", body
        if isinstance(expr, OPERATORS):
            return " ".join(self.signs(expr)), expr.function
        return None

    def signs(self, expr: sympy.Expr) -> list[str]:
        """Return the sign for each variable of an integral, sum or product, the outermost first."""
        signs = []
        for limit in reversed(expr.limits):
            variable, *ends = (self.sum(part, True) for part in limit)
            if isinstance(expr, sympy.Integral):
                span = f"_{braced(ends[0])}^{braced(ends[1])}" if len(ends) == 2 else ""
                signs.append(rf"\int{span} d{self._unit(limit[0])}\,")
            else:
                sign = r"\sum" if isinstance(expr, sympy.Sum) else r"\prod"
                signs.append(f"{sign}_{{{variable}={ends[0]}}}^{braced(ends[1])}")
        return signs

    def _special(self, expr: sympy.Basic, small: bool) -> str | None:
        """Return a function that has its own notation, such as |x| or n!, or else None."""
        if type(expr) in _FENCES:
            inside = self.sum(expr.args[0], small)
            left, right = _FENCES[type(expr)]
            return rf"\left{left}{inside}\right{right}"
        if isinstance(expr, sympy.factorial | sympy.factorial2):
            (argument,), sign = expr.args, "!" if isinstance(expr, sympy.factorial) else "!!"
            if argument.is_Symbol or argument.is_Integer:
                return self._unit(argument) + sign
            return fenced(self.sum(argument, small)) + sign
        if isinstance(expr, sympy.KroneckerDelta):
            indices = sorted(expr.args, key=lambda index: index.is_Number)
            return rf"\delta_{{{','.join(self.sum(index, True) for index in indices)}}}"
        if isinstance(expr, sympy.binomial):
            return rf"\binom{{{self.sum(expr.args[0])}}}{{{self.sum(expr.args[1])}}}"
        if isinstance(expr, sympy.Derivative):
            if isinstance(expr.expr, AppliedUndef):
                return self._partial(expr, " " + self.sum(expr.expr))
            return fenced(f"{self._partial(expr, '')} {self.factor(expr.expr)}")
        if isinstance(expr, sympy.Subs):
            pairs = zip(expr.variables, expr.point, strict=True)
            place = ", ".join(f"{self.sum(v)}={self.sum(p, True)}" for v, p in pairs)
            return rf"\left.{self.factor(expr.expr)}\right|_{{{place}}}"
        if isinstance(expr, sympy.Piecewise):
            rows = (f"{self.sum(value, True)}, & {self.factor(test)}" for value, test in expr.args)
            return r"\begin{cases} " + r" \\ ".join(rows) + r" \end{cases}"
        if expr.is_Relational:
            return f" {_RELATIONS[expr.rel_op]} ".join(self.sum(side, True) for side in expr.args)
        if isinstance(expr, sympy.And | sympy.Or):
            parts = (
                self.factor(a) if a.is_Relational else fenced(self.factor(a)) for a in expr.args
            )
            return rf" \text{{ {type(expr).__name__.lower()} }} ".join(parts)
        return None

    def _partial(self, expr: sympy.Derivative, function: str) -> str:
        """Return the fraction of partial signs, with `function` in its numerator."""

        def raised(order: sympy.Expr) -> str:
            return "" if order == 1 else "^" + braced(self.sum(order, True))

        below = (rf"\partial {self._unit(v)}{raised(n)}" for v, n in expr.variable_count)
        return rf"\frac{{\partial{raised(expr.derivative_count)}{function}}}{{{' '.join(below)}}}"

    def head(self, expr: sympy.Basic) -> tuple[str, Sequence[sympy.Basic]]:
        """Return the name of a function, and the arguments that go in its brackets."""
        name, entry = type(expr).__name__, entry_of(expr)
        if isinstance(expr, AppliedUndef):
            return name_in_latex(name), expr.args
        if entry and entry.has_order:
            return f"{entry.latex}_{braced(self.sum(expr.args[0], True))}", expr.args[1:]
        if isinstance(expr, sympy.hyper):
            return f"{{}}_{braced(str(len(expr.ap)))}F_{braced(str(len(expr.bq)))}", expr.args
        if isinstance(expr, sympy.InverseLaplaceTransform):
            s, t = map(self.sum, expr.args[1:3])
            return rf"\mathcal{{L}}^{{-1}}_{{{s} \to {t}}}", expr.args[:1]
        arguments = expr.pargs if isinstance(expr, sympy.Heaviside) else expr.args
        upright = rf"\operatorname{{{re.sub('[^A-Za-z0-9]', '', name)}}}"
        return (entry and entry.latex) or upright, arguments

    def _call(self, expr: sympy.Basic, small: bool, script: str = "") -> str:
        head, arguments = self.head(expr)
        separator = "; " if isinstance(expr, sympy.hyper) else ", "
        inside = separator.join(self._argument(argument, small) for argument in arguments)
        return head + script + fenced(inside, ("(", ")"))

    def _argument(self, argument: sympy.Basic, small: bool) -> str:
        if isinstance(argument, sympy.Tuple):
            return ", ".join(self._argument(item, small) for item in argument)
        is_condition = not isinstance(argument, sympy.Expr)
        return self.factor(argument) if is_condition else self.sum(argument, small)

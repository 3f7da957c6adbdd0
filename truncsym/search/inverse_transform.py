"""An unevaluated inverse Laplace transform whose Laplace variable is bound."""

import sympy

from truncsym.algebra.derivative import derivative
from truncsym.search.attempts import unused_name


class InverseLaplaceTransform(sympy.InverseLaplaceTransform):
    """SymPy's own lets `subs` reach the Laplace variable, and `diff` set it free."""

    def _eval_subs(self, old: sympy.Basic, new: sympy.Basic) -> sympy.Expr | None:
        transform, s, t, plane = self.args
        if s in old.free_symbols:
            return self
        if s not in new.free_symbols or not self.has(old):
            return None
        other = sympy.Symbol(unused_name(s.name, transform, t, new), positive=True)
        return self.func(transform.xreplace({s: other}), other, t, plane).subs(old, new)

    def _eval_derivative(self, x: sympy.Symbol) -> sympy.Expr:
        return derivative(self, x).replace(sympy.InverseLaplaceTransform, self.func)

"""What words and letters mean by custom, where nothing is declared."""

import re

from truncsym.expressions.table import Fact, rules
from truncsym.manuscripts.tex.tokens import set_of

MATRIX_OPERATORS = set_of("det Det tr Tr trace diag rank adj Pf perm")
BESSEL = {letter: head for head, letter in rules("latex", Fact.BESSEL).items()}
SPECIAL = set_of("Gamma theta Theta")
# Before a name, each may be a factor, or make one quantity with it.
INCREMENTS = set_of("Delta delta")

USUALLY_FUNCTIONS = set_of("f F G P Q psi Psi")
OFTEN_FUNCTIONS = USUALLY_FUNCTIONS | set_of("g h p u H S U V W phi varphi Phi rho")
USUALLY_CONSTANTS = set_of(
    """a b c d k m n r A B C D L N alpha beta gamma delta epsilon varepsilon kappa lambda mu nu
    sigma tau omega Gamma Lambda Omega ell hbar"""
)


def stem_of(name: str) -> str:
    """Return the letter of a plain name: `P` for `P0_tilde`."""
    return re.split(r"[\d_]", name)[0]

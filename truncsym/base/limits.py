"""The limits on input and work. `docs/accuracy.md` lists them for users."""

from numbers import Integral

from truncsym.base.errors import InputError, LimitError, brief

FILE_BYTES = 5_000_000
TEXT_LENGTH = 100_000
NESTING = 60
NUMBER_DIGITS = 4_000
DERIVED_NUMBER_DIGITS = 300_000

LATEX_SOURCE_LENGTH = 2_000_000
LATEX_SOURCE_FILES = 500
LATEX_EXPANSIONS = 50_000
LATEX_EXPANDED_TOKENS = 200_000
LATEX_FORMULA_TOKENS = 50_000
LATEX_READINGS = 32
LATEX_FACTORS = 20_000

STATES = 200
VARIABLES = 10
ORDER = 100
MOMENT_EQUATIONS = 5_000
SWITCHES = 10_000
PATHS = 2_000
NESTED_INTEGRALS = 50

POINTS = 100_000
DIGITS = 10_000
PRECISION_BITS = 1 << 18
BALL_OPERATIONS = 2e9

ALGEBRA_OPERATIONS = 3e9
PROOF_OPERATIONS = 2e8
RESIDUE_TERMS = 1_500_000
CLOSED_FORM_TERMS = 1_000_000
REFUSAL_SECONDS = 6
FORECAST_SECONDS = 120


def whole_number(value: object, name: str, *, least: int = 0, most: int) -> int:
    """Return `value` as an int, or say why it is not a whole number within its limit."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise InputError(f"{name} must be a whole number, not {brief(repr(value))}.")
    number = int(value)
    if number < least:
        raise InputError(f"{name} must be at least {least}.")
    if number > most:
        raise LimitError(f"{name} is past the limit of {most}. Ask for {most} or less.")
    return number

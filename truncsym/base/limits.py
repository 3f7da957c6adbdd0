"""Every limit on size past which work is refused. `docs/limits.md` says what each one counts.

A bound that only chooses between methods, or ends a search for a shorter form, is no limit on
what can be asked, and stays beside its code.
"""

import re
from numbers import Integral

from truncsym.base.errors import InputError, LimitError, brief

# Input
FILE_BYTES = 5_000_000
TEXT_LENGTH = 100_000
NESTING = 60
NAME_LENGTH = 100
NUMBER_DIGITS = 4_000
DERIVED_NUMBER_DIGITS = 300_000
WRITTEN_HYPER_DEGREE = 1_000

# Hybrid SDEs
STATES = 200
VARIABLES = 10
JUMPS = 200
JUMP_TERMS = 20_000
ORDER = 100
MOMENT_EQUATIONS = 5_000
SWITCHES = 10_000
PATHS = 2_000
NESTED_INTEGRALS = 50
INTEGRAND_FACTORS = 200_000
# Past these, nobody would follow the paths, and the moment equations are the shorter story.
STEP_PATHS = 16
STEP_OPERATIONS = 1_500
STATIONARY_TERMS = 20_000
ELIMINATION_TERMS = 100_000
STATISTIC_PARTS = 2_000
CUMULANT_ORDER = 16
CUMULANT_MOMENTS = 64
STEADY_BLOCK = 64

# Hybrid SDEs whose moment equations do not close
FEEDBACK_DIGITS = 60
FEEDBACK_SWITCHES = 200
FEEDBACK_UNKNOWNS = 900
FEEDBACK_STEPS = 1_200
FEEDBACK_SECONDS = 7
JUMP_NODES = 5_000
TAYLOR_TERMS = 5_000

# Searches
RESETS = 10**100
TIME_MOMENT_ORDER = 30
TIME_MOMENT_CLOSED_ORDER = 6
NESTED_RESETS = 30
DELAYED_PIECES = 500
OPTIMUM_DIGITS = 1000
INVERSION_DIGITS = 600
INVERSION_POINTS = 150_000
NESTED_INVERSION_DIGITS = 150
LINNIK_POINTS = 300_000

# Closed forms
ALGEBRA_OPERATIONS = 3e9
REFUSAL_SECONDS = 6
FORECAST_SECONDS = 120
COUPLED_EQUATIONS = 48
DETERMINANT_TERMS = 1_500
DETERMINANT_DEGREE = 300
RESIDUE_TERMS = 1_500_000
CLOSED_FORM_TERMS = 1_000_000
PRODUCT_TERMS = 5_000_000
POLYNOMIAL_POWER = 1 << 32

# Limits of a Formula
LIMIT_SECONDS = 7
LIMIT_CASES = 64
LIMIT_SPECIAL_COUNTS = 6
LIMIT_SCALES = 12
LIMIT_UNBOUNDED_TERMS = 30
LIMIT_BESSEL_ORDER = 200
AVERAGING_ORDER = 7
DERIVATIVE_ORDER = 12
DIFFERENCE_DIGITS = 100
SERIES_TERMS = 100

# Numbers
DIGITS = 10_000
PRECISION_BITS = 1 << 18
BALL_OPERATIONS = 2e9
COMPILING_SECONDS = 0.25
HYPER_DEGREE = 100_000
POINTS = 100_000

# Output
LATEX_NAME_LENGTH = 1000
DISPLAY_OPERATIONS = 12_000
DISPLAY_LINES = 400
DISPLAY_NAMES = 60
SHOWN_OPERATIONS = 2_500
# C keeps up to five matrices on the stack, each with three doubles to an entry.
EXPORTED_ENTRIES = 25_000
PLOT_POINTS = 1_000_000
PLOT_ADDED_POINTS = 200_000
PLOT_SECONDS = 7.0

# Simulation
SIMULATED_PATHS = 10**9
SEED = 2**128 - 1
SIMULATED_STEPS = 2e9
STEPS_PER_PATH = 100_000
SIMULATED_NUMBER = 1e100
RELAXATIONS = 1e10
SIMULATED_LAGS = 500

# LaTeX that is read
LATEX_SOURCE_LENGTH = 2_000_000
LATEX_SOURCE_FILES = 500
LATEX_SOURCE_FAULTS = 50
LATEX_EXPANSIONS = 50_000
LATEX_EXPANDED_TOKENS = 200_000
LATEX_FORMULA_TOKENS = 50_000
LATEX_READINGS = 32
LATEX_FACTORS = 20_000
LATEX_WRITTEN_OUT = 50_000
LATEX_NESTED_DIFFERENCE = 400

# Checking
CLAIMS = 2_000
STEP_SECONDS = 4
DEFINITION_DEPTH = 20
DEFINITION_USES = 1_000
PROOF_OPERATIONS = 2e8
PROOF_FACTOR_TERMS = 400
WRITTEN_SUM_TERMS = 300
EXACT_STEPS = 200
SERIES_HEAD = 3000
SERIES_FREQUENCIES = 12
REPAIRED_CLAIM = 1500
REPAIRED_TRUTH = 5000


def whole_number(value: object, name: str, *, least: int = 0, most: int) -> int:
    """Return `value` as an int, or say why it is not a whole number within its limit."""
    if isinstance(value, str) and re.fullmatch(r"\s*[-+]?[0-9]{1,200}\s*", value):
        value = int(value)  # A number in quotes, as files often have it.
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise InputError(f"{name} must be a whole number, not {brief(repr(value))}.")
    number = int(value)
    if number < least:
        raise InputError(f"{name} must be at least {least}.")
    if number > most:
        raise LimitError(f"{name} is past the limit of {most}. Ask for {most} or less.")
    return number

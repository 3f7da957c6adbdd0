"""The names that each language keeps for itself, as patterns that must match a whole name."""

import keyword
import re
from functools import cache
from importlib.resources import files

from truncsym.expressions.table import rules


def _any_of(*lists: str) -> re.Pattern[str]:
    return re.compile("|".join(word for words in lists for word in words.split()))


def _called_in(language: str) -> str:
    """Return the names by which a language calls the functions in the table."""
    calls = (floats.code.get(language, "") for floats in rules("floats").values())
    return " ".join(re.findall(r"(\w+)\(", " ".join(calls)))


PYTHON = _any_of(*keyword.kwlist, "math abs max min float range ArithmeticError ValueError")

JULIA = _any_of(
    """baremodule begin break catch const continue do else elseif end export false finally for
    function global if import let local macro module quote return struct true try using while
    abstract mutable primitive type where in isa outer public ccall cglobal""",
    _called_in("Julia"),
    "expm1 sqrt abs max min isnan isfinite zeros NaN Float64 Int",
)
JULIA_FUNCTION = _any_of(JULIA.pattern, "Base Core Main eval include")

_C_KEYWORDS = """auto break case char const continue default do double else enum extern float for
    goto if inline int long register restrict return short signed sizeof static struct switch
    typedef union unsigned void volatile while asm typeof typeof_unqual bool true false nullptr
    alignas alignof constexpr static_assert thread_local"""
_C_MACROS = r"""linux unix i386 NULL S?NAN([FL]|[FD]\d+X?)? INFINITY MAXFLOAT HUGE HUGE_VAL\w*
    DOMAIN SING OVERFLOW UNDERFLOW (X_)?[TP]LOSS (FP|MATH)_[A-Z]\w+ M_(E|PI|LN|LOG|SQRT|[12]_)\w*
    math_errhandling fpclassify signbit is(nan|finite|inf|normal|subnormal|zero|signaling)
    is(canonical|eqsig|unordered|less|lessequal|lessgreater|greater|greaterequal)
    (float|double)_t errno std(in|out|err) EOF I complex imaginary noreturn"""
# Each of these also comes with a suffix for each kind of float, as in sinf and sinf128.
_C_MATHS = r"""c?a?(sin|cos|tan)h? a?(sin|cos|tan|tan2)pi atan2 sincos c?(exp|log|log10|sqrt|pow)
    exp(2|10)?(m1)? log(2|10)?p1 log(1p|2|b) [il]logb pow(10|n|r) rootn rsqrt cbrt compoundn hypot
    erfc? [lt]?gamma [jy][01n] [fc]abs carg cimag conj cproj creal floor ceil trunc l?l?rint
    l?l?round roundeven nearbyint u?fromfpx? fmod drem remainder remquo modf frexp ldexp scalb
    scalbl?n significand copysign nan next(after|toward|up|down) fdim fma fm(ax|in)(mag)?
    fm(ax|in)imum(_mag)?(_num)? (f|d|f\d+x?)(add|sub|mul|div|fma|sqrt) finite isinf isnan signbit
    canonicalize [gs]etpayload setpayloadsig totalorder(mag)?"""
# The rest of the standard library, and what compilers or linkers take from POSIX.
_C_LIBRARY = r"""main signgam l?gamma\w*_r (l?l?|imax)(abs|div) ffs(l?l?|imax) assert
    fe(clear|hold|raise|set|test)except(flag)? fe(get|set|update)(env|exceptflag|round|mode)
    isw?(alnum|alpha|ascii|blank|cntrl|digit|graph|lower|print|punct|space|upper|xdigit)
    tow?(lower|upper|ascii) (m|c|re|aligned_)alloc alloca free posix_memalign abort exit atexit
    (at_)?quick_exit getenv system bsearch qsort s?rand s?random ato(f|i|ll?) mblen
    mb(stowcs|towc) wc(stombs|tomb) (str|wcs)to(d|f|k|l|ld|u?ll?|[iu]max) strfrom[dfl]
    st[rp]n?(cat|cmp|casecmp|cpy|dup|len) str(r?chr|coll|c?spn|error|fmon|ftime|pbrk|str|xfrm)
    mem(chr|cmp|[cp]?cpy|move|set) b(cmp|copy|zero) r?index v?(f|s|sn)?(print|scan)f(_unlocked)?
    f?(get|put)(c|s|char)(_unlocked)? ungetc f(open|reopen|close|flush|read|seek|tell|eof|error)
    fwrite(_unlocked)? f[gs]etpos clearerr perror remove rename rewind setv?buf tmp(file|nam) FILE
    clock (asc|c|diff|mk)?time (gm|local)time(_r)? timegm timespec_get(res)? (set|long)jmp jmp_buf
    raise signal setlocale localeconv (dc|d)?gettext exec[lv][ep]? v?fork open close read write
    sleep (size|time|clock|wchar|fpos|fenv|femode|fexcept|sig_atomic|(l?l?|imax)div)_t
    u?int(ptr|max|(_fast|_least)?\d+)_t"""

C = _any_of(_C_KEYWORDS, _C_MACROS, _called_in("C"), "expm1 sqrt fabs fmax fmin pow")
C_FUNCTION = _any_of(
    C.pattern, rf"({_any_of(_C_MATHS).pattern})([fl]|[fd](16|32|64|128)x?)?", _C_LIBRARY
)


@cache
def mathematica_names() -> frozenset[str]:
    """Return the symbols of Mathematica's System` context."""
    lines = (files(__package__) / "mathematica_names.txt").read_text("ascii").splitlines()
    return frozenset(name for line in lines if not line.startswith("#") for name in line.split())

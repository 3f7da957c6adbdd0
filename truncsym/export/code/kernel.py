"""The series of exported code: `volterra/floats/squaring.py` for one point, with longer numbers.

Each squaring can double the error, and exported code has no other method to turn to. So a number
takes three places in a list: a float, the remainder that this float leaves, and the error of their
sum in roundoffs. This is the double-length arithmetic of Dekker, Numer. Math. 18, 224 (1971).

This file is read as text and spelt in each language, so it keeps to what `printer.py` knows: a
variable is a float unless it is annotated, and lives in the block that first sets it.
"""

from math import exp, floor, isfinite, log, nan, pow

Rounded = float
"""A product that must be rounded before it is used. C may otherwise fuse it with an addition."""


def remainder(x: float, y: float) -> float:
    """Return what the product of x and y loses when it is rounded."""
    spread = x * 134217728.0 + x
    x_head = spread - (spread - x)
    x_tail = x - x_head
    spread = y * 134217728.0 + y
    y_head = spread - (spread - y)
    y_tail = y - y_head
    nearest: Rounded = x * y
    return x_head * y_head - nearest + x_head * y_tail + x_tail * y_head + x_tail * y_tail


def add(out: list[float], k: int, a: list[float], i: int, b: list[float], j: int) -> None:
    """Add a[i] b[j] to out[k]. A number is a float, its remainder and its error in roundoffs."""
    if (a[i] != 0.0 or a[i + 2] != 0.0) and (b[j] != 0.0 or b[j + 2] != 0.0):
        term: Rounded = a[i] * b[j]
        total = out[k] + term
        kept = total - out[k]
        rest = out[k] - (total - kept) + (term - kept) + out[k + 1]
        rest += remainder(a[i], b[j]) + a[i] * b[j + 1] + a[i + 1] * b[j]
        out[k + 2] += (abs(a[i]) + a[i + 2] * 1.2e-16) * b[j + 2] + a[i + 2] * abs(b[j])
        out[k + 2] += 4e-15 * (abs(out[k]) + abs(term)) + 2e-307
        out[k] = total + rest
        out[k + 1] = rest - (out[k] - total)


def invert(out: list[float], k: int, a: list[float], i: int) -> None:
    """Set out[k] to 1/a[i]."""
    inverse = 1.0 / a[i]
    out[k] = inverse
    nearly_one: Rounded = a[i] * inverse
    out[k + 1] = (1.0 - nearly_one - remainder(a[i], inverse) - a[i + 1] * inverse) * inverse
    out[k + 2] = (2.0 * a[i + 2] * abs(inverse) + 4e-15) * abs(inverse) + 2e-307
    if a[i + 2] > 1e15 * abs(a[i]):
        out[k + 2] = nan


def product(out: list[float], a: list[float], b: list[float], size: int, layers: int) -> None:
    """Set out to the product of the matrices a and b.

    Layer 0 of a matrix holds the paths that never leave their row. Layer 1 + j holds the other
    paths with j switches.
    """
    for i in range(3 * layers * size * size):
        out[i] = 0.0
    for p in range(layers):
        for i in range(size * size):
            left: int = 3 * (p * size * size + i)
            if a[left] != 0.0 or a[left + 2] != 0.0:
                for q in range(layers):
                    layer: int = p + q
                    if p > 0 and q > 0:
                        layer -= 1
                    if layer == layers:
                        break
                    for j in range(size):
                        right: int = 3 * ((q * size + i % size) * size + j)
                        if b[right] != 0.0 or b[right + 2] != 0.0:
                            k: int = 3 * (layer * size * size + i - i % size + j)
                            add(out, k, a, left, b, right)


def taylor(total: list[float], matrix: list[float], size: int, layers: int) -> None:
    """Add the exponential of a small matrix to total."""
    length: int = 3 * layers * size * size
    term = [0.0] * length
    following = [0.0] * length
    for i in range(0, 3 * size * size, 3 * size + 3):
        following[i] = 1.0
    one = [1.0, 0.0, 0.0]
    power = [0.0, 0.0, 0.0]
    share = [1.0, 0.0, 0.0]
    while power[0] < 10000.0:
        unsettled: int = 0
        for i in range(length):
            term[i] = 0.0
        for i in range(0, length, 3):
            add(term, i, following, i, share, 0)
            if term[i + 2] != 0.0:
                if abs(term[i]) >= 1e-17 * total[i + 2] + 5e-324 or total[i + 2] == 0.0:
                    unsettled += 1
                add(total, i, term, i, one, 0)
        if unsettled == 0:
            break
        product(following, matrix, term, size, layers)
        power[0] += 1.0
        invert(share, 0, power, 0)


def exponential(power: list[float], matrix: list[float], size: int, layers: int) -> float:
    """Set power to exp(matrix)/2^n by scaling and squaring, and return n."""
    length: int = 3 * layers * size * size
    norm = 0.0
    for i in range(0, length, 3):
        norm += abs(matrix[i]) + matrix[i + 2] * 1.2e-16
    if not norm < 1e60:
        return nan
    step = 1.0
    while norm * step > 1.0:
        step *= 0.5
    for i in range(length):
        matrix[i] *= step
    taylor(power, matrix, size, layers)
    square = [0.0] * length
    twos = 0.0
    span = 1.0
    while span * step < 1.0:
        product(square, power, power, size, layers)
        top = 0.0
        for i in range(0, length, 3):
            top = max(top, abs(square[i]))
        moved = floor(log(top) / log(2.0) + 0.5)
        factor = pow(2.0, -moved)
        for i in range(length):
            power[i] = square[i] * factor
        twos = 2.0 * twos + moved
        scale = twos * log(2.0)
        span *= 2.0
        # Layer 0 is known in closed form, so its errors need not go on doubling.
        for i in range(0, 3 * size * size, 3 * size + 3):
            decay = matrix[i] * span - scale
            slip = (matrix[i + 2] + 2.0 * abs(matrix[i])) * span + 3.0 * abs(scale)
            error = exp(decay + slip * 1.2e-16) * (slip + 2.0) + 2.3e-308
            if error < power[i + 2]:
                power[i] = exp(decay)
                power[i + 1] = 0.0
                power[i + 2] = error
    return twos


def summed(
    result: list[float], shape: list[int], steps: list[int], places: list[int], given: list[float]
) -> None:
    """Set result to a mantissa, its error and a scale: a series sums to mantissa exp(scale).

    shape: the rows, the least and the most switches, and how many entries and steps.
    steps: triples k, i, j. Add number i times number j to number k, or if j is 0 invert number i.
    places: where each entry goes and its number; then for each row, the number that it starts
    from, and 1 if it is read out.
    given: the numbers before the steps.
    """
    size: int = shape[0]
    layers: int = shape[2] + 2
    length: int = 3 * layers * size * size
    for i in range(0, 3 * shape[4], 3):
        if steps[i + 2] == 0:
            invert(given, 3 * steps[i], given, 3 * steps[i + 1])
        if steps[i + 2] > 0:
            add(given, 3 * steps[i], given, 3 * steps[i + 1], given, 3 * steps[i + 2])
    matrix = [0.0] * length
    power = [0.0] * length
    one = [1.0, 0.0, 0.0]
    for i in range(shape[3]):
        add(matrix, 3 * places[2 * i], given, 3 * places[2 * i + 1], one, 0)
    twos = exponential(power, matrix, size, layers)
    for layer in range(layers):
        for row in range(size):
            if (layer > shape[1] or shape[1] == 0) and places[2 * (shape[3] + row) + 1] == 1:
                for column in range(size):
                    k: int = 3 * ((layer * size + row) * size + column)
                    add(result, 0, power, k, given, 3 * places[2 * (shape[3] + column)])
    if result[2] == 0.0 and isfinite(twos):
        twos = 0.0
    scale: Rounded = twos * 0.6931471805599453
    slip = 3.0 * abs(scale)
    factor = 1.0
    # What the scale lost goes into the mantissa, so that a ratio of two sums keeps its digits.
    if abs(twos) < 1e15:
        slip = 8.0
        factor = exp(remainder(twos, 0.6931471805599453) + twos * 2.3190468138462996e-17)
    result[0] *= factor
    result[1] = result[2] * factor + abs(result[0]) * slip
    result[2] = scale

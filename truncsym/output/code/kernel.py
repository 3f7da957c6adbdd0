"""The series of exported code: `output/floats/squaring.py` for one point.

This file is read as text and spelt in each language, so it keeps to what `printer.py` knows: a
variable is a float unless it is annotated, and lives in the block that first sets it.
"""

from math import exp, floor, log, nan


def product(
    out: list[float], a: list[float], b: list[float], size: int, layers: int, factor: float
) -> None:
    """Set out to factor a b. Each entry is a value and then its error, in roundoffs.

    Layer 0 of a matrix holds the paths that never leave their row. Layer 1 + j holds the other
    paths with j switches.
    """
    for i in range(2 * layers * size * size):
        out[i] = 0.0
    for p in range(layers):
        for i in range(size * size):
            left: int = 2 * (p * size * size + i)
            if a[left + 1] != 0.0:
                x = a[left] * factor
                x_error = a[left + 1] * factor + 3.0 * abs(x)
                for q in range(layers):
                    layer: int = p + q
                    if p > 0 and q > 0:
                        layer -= 1
                    if layer == layers:
                        break
                    for j in range(size):
                        right: int = 2 * ((q * size + i % size) * size + j)
                        if b[right + 1] != 0.0:
                            k: int = 2 * (layer * size * size + i - i % size + j)
                            out[k] += x * b[right]
                            out[k + 1] += (abs(x) + x_error * 1.2e-16) * b[right + 1] + 2.3e-308
                            out[k + 1] += x_error * abs(b[right]) + abs(out[k])


def taylor(total: list[float], matrix: list[float], size: int, layers: int) -> None:
    """Add the exponential of a small matrix to total, less its first term."""
    length: int = 2 * layers * size * size
    term = [0.0] * length
    following = [0.0] * length
    for i in range(length):
        term[i] = matrix[i]
    for n in range(2, 10000):
        unsettled: int = 0
        for i in range(0, length, 2):
            if term[i + 1] != 0.0:
                if abs(term[i]) >= 1e-17 * total[i + 1] + 5e-324 or total[i + 1] == 0.0:
                    unsettled += 1
                total[i] += term[i]
                total[i + 1] += term[i + 1] + min(abs(total[i]), 1e16 * abs(term[i]))
        if unsettled == 0:
            break
        product(following, matrix, term, size, layers, 1.0 / n)
        for i in range(length):
            term[i] = following[i]


def exponential(power: list[float], matrix: list[float], size: int, layers: int) -> float:
    """Set power to exp(matrix - scale) by scaling and squaring, and return the scale."""
    length: int = 2 * layers * size * size
    norm = 0.0
    for i in range(0, length, 2):
        norm += abs(matrix[i])
    if not norm < 1e60:
        return nan
    halvings: int = 0
    step = 1.0
    while norm * step > 1.0:
        halvings += 1
        step *= 0.5
    for i in range(length):
        matrix[i] *= step
    taylor(power, matrix, size, layers)
    square = [0.0] * length
    scale = 0.0
    span = 1.0
    for done in range(halvings + 1):
        # Layer 0 is known in closed form, so its errors need not double with each squaring.
        for i in range(0, 2 * size * size, 2 * size + 2):
            decay = matrix[i] * span - scale
            slip = matrix[i + 1] * span + abs(decay)
            power[i] = exp(decay)
            power[i + 1] = exp(decay + slip * 1.2e-16) * (slip + 2.0) + 2.3e-308
        if done < halvings:
            product(square, power, power, size, layers, 1.0)
            top = 0.0
            for i in range(0, length, 2):
                top = max(top, abs(square[i]))
            moved = floor(log(top) + 0.5)
            factor = exp(-moved)
            for i in range(0, length, 2):
                power[i] = square[i] * factor
                power[i + 1] = square[i + 1] * factor + 3.0 * abs(power[i])
            scale = 2.0 * scale + moved
            span *= 2.0
    return scale


def summed(result: list[float], shape: list[int], places: list[int], numbers: list[float]) -> None:
    """Set result to a mantissa, its error and a scale: a series sums to mantissa exp(scale).

    shape: the rows, the least and the most switches, and the count of the matrix's entries.
    places: where each entry goes, and then 1 for each row that is read out and 0 for the others.
    numbers: the entries, the initial vector and the time, each followed by its error.
    """
    size: int = shape[0]
    layers: int = shape[2] + 2
    count: int = shape[3]
    length: int = 2 * layers * size * size
    time = numbers[2 * (count + size)]
    time_error = numbers[2 * (count + size) + 1] + abs(time)
    matrix = [0.0] * length
    power = [0.0] * length
    for i in range(count):
        place: int = 2 * places[i]
        matrix[place] += numbers[2 * i] * time
        if time_error != 0.0:
            matrix[place + 1] += numbers[2 * i + 1] * abs(time) + abs(numbers[2 * i]) * time_error
            matrix[place + 1] += 2.3e-308
    result[2] = exponential(power, matrix, size, layers)
    for layer in range(layers):
        for row in range(size):
            if (layer > shape[1] or shape[1] == 0) and places[count + row] == 1:
                for column in range(size):
                    k: int = 2 * ((layer * size + row) * size + column)
                    start: int = 2 * (count + column)
                    result[0] += power[k] * numbers[start]
                    result[1] += (power[k + 1] + abs(power[k])) * abs(numbers[start])
                    result[1] += abs(power[k]) * numbers[start + 1] + abs(result[0]) + 2.3e-308

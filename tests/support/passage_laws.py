"""Random passage laws whose densities are known in time, to hold numerical inversion against."""

import random
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

import mpmath
from mpmath import besselj, cos, exp, sqrt

import truncsym as ts


@dataclass(frozen=True)
class Law:
    """The transform of a density whose mass is at most one."""

    transform: str
    density: Callable[[mpmath.mpf], mpmath.mpf]


def real(value):
    return mpmath.mpf(Fraction(value).numerator) / Fraction(value).denominator


def gamma_density(shape, rate, t):
    return exp(shape * mpmath.log(rate * t) - rate * t - mpmath.loggamma(shape)) / t


def gamma(shape, mean):
    rate = Fraction(shape) / mean
    return Law(f"(1 + s/({rate}))^(-{shape})", lambda t: gamma_density(real(shape), real(rate), t))


def inverse_gaussian(shape, mean):
    def density(t):
        k, m = real(shape * mean), real(mean)
        return sqrt(k / (2 * mpmath.pi * t**3)) * exp(-k * (t - m) ** 2 / (2 * m**2 * t))

    return Law(f"exp({shape} - sqrt({shape**2} + ({2 * shape * mean})*s))", density)


# Each has the transform in p of a function of w t that lies between -1 and 1.
WAVES = {
    "cosine": ("p/(p^2 + w^2)", lambda w, t: cos(w * t)),
    "Bessel": ("1/sqrt(p^2 + w^2)", lambda w, t: besselj(0, w * t)),
    "jinc": ("2/(p + sqrt(p^2 + w^2))", lambda w, t: 2 * besselj(1, w * t) / (w * t)),
    "sinc": ("atan(w/p)/w", lambda w, t: mpmath.sinc(w * t)),
    "log": ("log(1 + w^2/p^2)/(2*w)", lambda w, t: (1 - cos(w * t)) / (w * t)),
    "chirp": ("exp(-w^2/p)/p", lambda w, t: besselj(0, 2 * w * sqrt(t))),
    "Kummer": ("hyper([1], [1/2], -w^2/(4*p))/p", lambda w, t: cos(w * sqrt(t))),
    "Gauss": ("hyper([1/2, 1/2], [1], -4*w^2/p^2)/p", lambda w, t: besselj(0, w * t) ** 2),
    "square": ("tanh(p/w)/p", lambda w, t: (-1) ** int(w * t / 2)),
}


def ringing(wave, w, decay, strength=1):
    """The density is decay * exp(-decay t) (1 + strength * wave)/2."""
    transform, function = WAVES[wave]
    text = f"({decay})*(1/p + ({strength})*{transform})/2"
    return Law(
        text.replace("exp", "EXP")
        .replace("hyper", "HYPER")
        .replace("p", f"(s + {decay})")
        .replace("w", f"({w})")
        .lower(),
        lambda t: real(decay) * exp(-real(decay) * t) * (1 + real(strength) * function(w, t)) / 2,
    )


def wave_packet(order, w):
    """A gamma density of mean 1 times (1 + cos(w t))/2. Its poles lie far to the left."""
    p = f"(s + {order})"
    wave = f"cos({order}*atan({w}/{p}))*({order**2}/({p}^2 + {w * w}))^({order}/2)"
    envelope = gamma(order, 1)
    return Law(
        f"({envelope.transform} + {wave})/2", lambda t: envelope.density(t) * (1 + cos(w * t)) / 2
    )


def delayed(law, delay):
    return Law(
        f"exp(-s*{delay})*({law.transform})",
        lambda t: law.density(t - real(delay)) if t > real(delay) else 0,
    )


def laps(of_count, tries):
    """Each lap succeeds with probability 1/tries. `of_count(n)` is the law of n laps."""
    lap = of_count(1).transform
    return Law(
        f"({lap})/({tries} - {tries - 1}*({lap}))",
        lambda t: sum(
            (1 - 1 / real(tries)) ** (n - 1) / tries * of_count(n).density(t)
            for n in range(1, int(12 * t) + 200)
        ),
    )


def fixed_laps(length, tries):
    """Laps of a fixed length, and then a wait of mean 1."""
    law = laps(lambda n: delayed(gamma(1, 1), n * length), tries)
    return Law(f"1/((1 + s)*({tries}*exp(s*{length}) - {tries - 1}))", law.density)


def mixture(first, second, share):
    return Law(
        f"({1 - share})*({first.transform}) + ({share})*({second.transform})",
        lambda t: real(1 - share) * first.density(t) + real(share) * second.density(t),
    )


def random_case(draw: random.Random):
    """Return a law, a rate of resetting and a time."""
    pick = draw.choice
    mean, decay = pick([Fraction(1, 2), 1, 2]), pick([Fraction(1, 10), 1, 7])
    w, shape = int(10 ** draw.uniform(0, 3)), pick([Fraction(1, 2), 3, 100, 3000])
    tries, strength = pick([2, 20]), pick([1, -1, Fraction(1, 10**9)])
    law = pick(
        [
            *(lambda wave=wave: ringing(wave, w, decay, strength) for wave in WAVES),
            lambda: gamma(shape, mean),
            lambda: wave_packet(pick([4, 60, 400]), w),
            lambda: laps(lambda n: gamma(n * shape, n * mean), tries),
            lambda: laps(lambda n: inverse_gaussian(n * shape, n * mean), tries),
            lambda: fixed_laps(mean, tries),
        ]
    )()
    if draw.random() < 0.25:
        law = delayed(law, pick([Fraction(1, 100), Fraction(1, 3)]))
    law = mixture(gamma(1, 3), law, pick([1, Fraction(1, 2), Fraction(1, 10**8)]))
    time = Fraction(int(1009 * 10 ** draw.uniform(-0.3, 1.6)), 1009)
    return law, pick([0, 0, Fraction(1, 2)]), time


def inverted_and_true(law, rate, time):
    """Return the density of success at the first attempt, by inversion and from its definition."""
    search = ts.ResettingSearch(f"(1 - ({law.transform}))/s")
    found = {"max_resets": 0, "outcome": "target"}
    density = search.passage_density(**found) * search.splitting_probability(**found)
    with mpmath.workdps(40):
        truth = exp(-real(rate * time)) * law.density(real(time))
    return density.evaluate(r=rate, t=time), truth

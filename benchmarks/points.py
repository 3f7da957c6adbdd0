"""The rational point at which answers are compared. No two poles meet there."""

POINT = {
    "alpha": "7/5",
    "beta": "11/3",
    "kappa0": "3/7",
    "D": "2/9",
    "v0": "5/4",
    "v1": "-1/3",
    "x0": "4/5",
    "t": "13/6",
}

# The parameters of the models with more states or variables, or with jumps.
MANY_STATES = {
    "a": "1/2",
    "b": "4/3",
    "c": "7/5",
    "d": "9/4",
    "f": "2/11",
    "g": "13/3",
    "kappa": "3/7",
    "v": "5/4",
    "r": "3/2",
    "x_r": "-1/4",
    "k": "17/5",
    "gamma": "4/7",
    "k_on": "3/5",
    "k_off": "12/11",
    "n0": "4",
    "mu": "1/7",
    "rho": "-2/5",
    "xi": "3/8",
    "theta1": "2/3",
    "theta2": "1/5",
    "y0": "1/3",
    "w0": "5/7",
}

"""The truncated first moment at unequal rates.

Appendix A takes beta = alpha. The same moment has a closed form for any two rates. It is 0/0
wherever two of its exponentials coincide, and substituting gives the form that holds there.
"""

import truncsym as ts

model = ts.load("ou-random-drift")

moment = model.moment(1, max_switches=2, start=0, end=0)
resonant = moment.subs(alpha="beta + kappa0")
conditional = model.conditional_moment(1, max_switches=2, start=0, end=0).subs(beta="alpha")

RESULTS = {
    "For general rates:": moment,
    "At alpha = beta + kappa0, one of its singular cases:": resonant,
    "At beta = alpha, given at most two switches. This corrects Eq. (4.20):": conditional,
    "Its limit at long times, Eq. (4.21):": conditional.limit("t", "oo"),
}

if __name__ == "__main__":
    for sentence, result in RESULTS.items():
        print(sentence, result, sep="\n", end="\n\n")

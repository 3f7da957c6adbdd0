"""The untruncated moments.

With no count of switches, a moment is that of the whole process. The first three results are for
equal rates and opposite drifts, and the last two for any rates and drifts.
"""

import truncsym as ts

model = ts.load("ou-random-drift")
symmetric = {"beta": "alpha", "v0": "v", "v1": "-v"}

zeroth = model.moment(0, start=0, end=0).subs(symmetric)
first = model.moment(1, start=0, end=0).subs(symmetric)
mean = model.moment(1, start=0)
variance = model.moment(2, start=0) - mean**2

RESULTS = {
    "The probability of being back in state 0, Eq. (4.17):": zeroth,
    "The first moment in that state. This corrects Eq. (4.19):": first,
    "Its limit, which is half of what Eq. (4.22) prints:": first.limit("t", "oo"),
    "The stationary mean:": mean.limit("t", "oo"),
    "The stationary variance:": variance.limit("t", "oo"),
}

if __name__ == "__main__":
    for sentence, result in RESULTS.items():
        print(sentence, result, sep="\n", end="\n\n")

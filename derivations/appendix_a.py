"""Appendix A, step by step.

This is the first moment of the Ornstein-Uhlenbeck process with random drift, over the paths that
start and end in state 0 and switch at most twice. The two rates are equal.
"""

import truncsym as ts

model = ts.load("ou-random-drift")

moment = model.moment(1, max_switches=2, start=0, end=0).subs(beta="alpha")

RESULTS = {"The derivation ends in Eq. (4.18).": moment.steps}

if __name__ == "__main__":
    for sentence, result in RESULTS.items():
        print(sentence, result, sep="\n", end="\n\n")

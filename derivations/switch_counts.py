"""The probability of exactly j switches.

The chain starts in state 0, leaves it at rate beta, and returns at rate alpha. Each switch adds
one integral over the time at which it happens.
"""

import truncsym as ts

model = ts.load("ou-random-drift")

one = model.switch_probability(switches=1, start=0, end=1)
two = model.switch_probability(switches=2, start=0, end=0)
three = model.switch_probability(switches=3, start=0, end=1)
any_number = model.switch_probability(switches="j", start=0)
at_most_two = model.switch_probability(max_switches=2, start=0)

RESULTS = {
    "One switch, Eq. (3.3):": one,
    "Two switches, Eq. (3.4):": two,
    "Three switches:": three,
    "At most two switches, summed over the final state. This corrects Eq. (3.8):": at_most_two,
    "At equal rates these forms are 0/0, and the count is Poisson:": any_number.subs(beta="alpha"),
}

if __name__ == "__main__":
    for sentence, result in RESULTS.items():
        print(sentence, result, sep="\n", end="\n\n")

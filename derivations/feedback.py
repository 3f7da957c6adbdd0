"""A limit on switches, with feedback.

The manuscript leaves open what a limit does when the rates depend on the position. Its example is
the gene of Eq. (6.41): a protein decays at the rate kappa0, and turns its own gene off at beta
times its concentration. The moments do not close, but each term is still a nested integral.

The figure compares this gene with one whose off rate is constant, at the same steady mean. From an
empty cell, feedback delays the first switch until there is protein, so the mean overshoots, and a
limit on switches at first changes it little. Later the limit matters more with feedback: a long
stay in the on state builds up the protein that ends it, so paths with few switches are mostly off,
and the truncated mean falls sooner and further. The law of the count keeps its preference for odd
counts, and moves slightly towards fewer switches.
"""

import truncsym as ts

gene = ts.load("self-regulating-gene")
empty = {"x0": 0, "v1": 0}

RESULTS = {
    "With no switch the path is certain, and its weight has a closed form.": (
        gene.switch_probability(switches=0).subs(empty)
    ),
    "The first switch comes at second order in the time, where a constant rate gives first.": (
        gene.switch_probability(switches=1).subs(empty).series("t", 0, 4)
    ),
    "So feedback enters the truncated mean only at third order.": (
        gene.conditional_moment(1, max_switches=1).subs(empty).series("t", 0, 4)
    ),
    "With no limit, the steady mean is a ratio of confluent hypergeometric functions.": (
        gene.stationary_moment(1).subs(v1=0, kappa0=1, v0=1)
    ),
}

if __name__ == "__main__":
    for sentence, result in RESULTS.items():
        print(sentence, result, sep="\n", end="\n\n")

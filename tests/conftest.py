"""Settings that every test shares."""

import os

from hypothesis import HealthCheck, settings

# An unforeseen exception must fail its test, and not pass for a refusal.
os.environ["TRUNCSYM_DEBUG"] = "1"

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    print_blob=True,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

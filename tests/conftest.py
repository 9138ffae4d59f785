from hypothesis import HealthCheck, settings

from cutplane.numerics import jit

# Every kernel will be needed compiled, so interpreting first would only add to the time.
jit._patience = 0.0

# Seeded, and with no deadline: the first example may compile a kernel.
settings.register_profile(
    "cutplane",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("cutplane")

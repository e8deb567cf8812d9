import os
import signal

from hypothesis import HealthCheck, settings

settings.register_profile(
    "harqd",
    max_examples=int(os.environ.get("HARQD_FUZZ_EXAMPLES", "100")),
    derandomize=True,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("harqd")

# A shell's background job ignores SIGINT, and the processes under test would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)

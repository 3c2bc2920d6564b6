import os

os.environ["RBL_DEBUG"] = "1"  # a fault inside the command must fail its test, not become a message
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from hypothesis import HealthCheck, settings

settings.register_profile("rblang", derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
settings.load_profile("rblang")

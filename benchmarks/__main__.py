"""`python -m benchmarks`: measure the rows, and print each as soon as it is known."""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # its idle threads spin, which would count as CPU time
os.environ.setdefault("GRPC_VERBOSITY", "NONE")

from benchmarks.command import main

raise SystemExit(main())

"""Times `gridshed demo --once`, and compares its reported shed with the simulator's true one.

python -m benchmarks.demo [SEEDS]
"""

import json
import subprocess
import sys
import time

if __name__ == "__main__":
    for seed in range(1, int(sys.argv[1]) + 1 if sys.argv[1:] else 11):
        began = time.monotonic()
        command = [sys.executable, "-m", "gridshed", "demo", "--once", "--json", "--seed", str(seed)]
        found = json.loads(subprocess.check_output(command))
        errors = (
            f"{r['method']} {r['avg_kw_shed'] / found['true_kw_shed'] - 1:+.1%}" for r in found["results"]
        )
        print(
            f"seed {seed}: {time.monotonic() - began:.1f} s, restored {found['restored']},", ", ".join(errors)
        )

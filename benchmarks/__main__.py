"""`python -m benchmarks NAME...` runs each in a process of its own, and fails if one does."""

import subprocess
import sys

from benchmarks.common import machine

print(machine(), flush=True)
failed = []
for name in sys.argv[1:]:
    print(f"\n## {name}\n", flush=True)
    if subprocess.run([sys.executable, "-m", f"benchmarks.{name}"]).returncode:
        failed.append(name)
sys.exit(f"failed: {', '.join(failed)}" if failed else 0)

"""How a cap on memory is shared out, and what to say if it cannot be kept."""

import math
from dataclasses import dataclass

# What a process takes before it has read a picture: Python, NumPy, the codecs and the kernels.
PROCESS_BYTES = 64_000_000
# If the rest leaves less than this share for solving, the cap is lost anyway, and smaller tiles
# would only be slower.
LEAST_SHARE = 1 / 8


@dataclass(frozen=True, kw_only=True)
class Budget:
    """All are in bytes.

    Attributes:
        cap: What the run may take.
        held: The pictures that lie in memory while it solves.
        whole_process: Whether the cap is for a process that also reads and writes the file.
    """

    cap: int
    held: int
    whole_process: bool

    @property
    def _fixed(self) -> int:
        return self.held + PROCESS_BYTES * self.whole_process

    @property
    def _codecs(self) -> int:
        """They take about as much again as the pictures, but not while the solver runs."""
        return self.held * self.whole_process

    @property
    def for_solving(self) -> int:
        return max(self.cap - self._fixed, self._codecs, int(LEAST_SHARE * self.cap))

    def warning(self, solving: float) -> str | None:
        """What the run really needs, if that is more than the cap."""
        need = self._fixed + max(solving, self._codecs)
        if need <= self.cap:
            return None
        return (
            f"it needs up to {_megabytes(need)} of memory, more than the {_megabytes(self.cap)} "
            "that it was allowed; raise --max-memory to that, or make sure that it is free"
        )


def _megabytes(size: float) -> str:
    return f"{math.ceil(size / 1e6):,} MB" if size >= 1e7 else f"{size / 1e6:.2g} MB"

"""The inner loops of Algorithm 1. Each minimises f(β) + ⟨Dᵀu, β⟩, starting from the last β."""

from collections.abc import Callable

from tfdenoise.problem.solution import Array

# From the last β and the new Dᵀu to the new β.
InnerLoop = Callable[[Array, Array], Array]

# An inner loop ends when it has shrunk its gradient by this factor. So the paper's ε̂ falls with the
# dual steps, and early loops are not solved to the final accuracy.
# Barzilai-Borwein steps need it this small: at 0.1, Huber and regression problems with condition
# numbers of 100 to 1,000 took several times the dual steps.
REDUCTION = 0.003

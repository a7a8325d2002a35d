"""The norms on Dβ, and the feasible sets of their duals."""

"""The linear systems that solvers meet, and fast ways through them."""

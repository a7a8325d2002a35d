"""The paper's experiment, its figures, and verdicts on its claims."""

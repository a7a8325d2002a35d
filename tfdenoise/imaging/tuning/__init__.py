"""Choosing λ for the paper's model, where the user gives only an order."""

"""What is solved: operators, penalties, losses, the duality gap and the result types."""

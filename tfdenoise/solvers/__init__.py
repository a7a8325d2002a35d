"""How it is solved: one method per file, and one driver for all of them."""

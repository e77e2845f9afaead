"""The NMC image: three measuring branches with a fork and a join, and what is made of their results."""

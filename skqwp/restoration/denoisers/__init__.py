"""Ways to remove a known noise. In the loop, they stand for the prior."""

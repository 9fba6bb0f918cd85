"""Learning from pairs: noisy samples, and the same scenes clean or shot again."""

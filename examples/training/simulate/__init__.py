"""Generated scenes, noise, blur and signals, on which the networks train."""

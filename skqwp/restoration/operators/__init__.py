"""What happened to the data before the noise: gaps, blur and clipping."""

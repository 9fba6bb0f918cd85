"""What is known of the noise, and the ways to find it out."""

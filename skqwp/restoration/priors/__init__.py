"""What clean data looks like, each as a way to denoise it."""

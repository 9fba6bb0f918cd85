"""The scikit-learn front ends, and all validation of their input."""

"""What estimators minimise, tuned for blocks of samples."""

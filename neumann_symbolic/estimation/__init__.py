"""The corrected estimator, its rivals, standard errors and diagnostics."""

"""The mixed model for repeated measures: its covariance structures, REML fit and inference."""

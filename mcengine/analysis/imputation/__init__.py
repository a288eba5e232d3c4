"""An analysis that imputes each missed value by its conditional mean, with the jackknife."""

from mcengine.analysis.imputation.procedure import infer

__all__ = ["infer"]

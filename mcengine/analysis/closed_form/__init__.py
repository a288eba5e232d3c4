"""An analysis by one of the methods that need no iteration: the papers', and within."""

from mcengine.analysis.closed_form.procedure import infer

__all__ = ["infer"]

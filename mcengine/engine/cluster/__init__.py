"""Running on Dask. Workers only simulate; the driver merges and writes."""

from mcengine.engine.cluster.tasks import Cluster, connected

__all__ = ["Cluster", "connected"]

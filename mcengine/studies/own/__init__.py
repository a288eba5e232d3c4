"""A user's own study."""

from mcengine.studies.own.declaration import Study, kind_of

__all__ = ["Study", "kind_of"]

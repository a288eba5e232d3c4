"""The release's number. Raise it with each release: a cluster tells them apart by it."""

VERSION = "1.3.0"

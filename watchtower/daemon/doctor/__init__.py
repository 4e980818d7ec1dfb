"""A preflight check of all that the daemon depends on. It changes nothing."""

from watchtower.daemon.doctor.checks import Check, Result
from watchtower.daemon.doctor.examination import examine

__all__ = ["Check", "Result", "examine"]

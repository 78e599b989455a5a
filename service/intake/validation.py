"""Checks documents against the service's own schemas, in the words that the library uses."""

from tailcast.errors import faults_within
from tailcast.requests import validated

__all__ = ["faults_within", "validated"]

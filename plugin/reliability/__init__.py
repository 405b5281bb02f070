"""Loss of load expectation and expected energy not supplied, computed from outage probabilities."""

from pandahybrid.reliability.indices import Adequacy, adequacy
from pandahybrid.reliability.rates import unavailability

__all__ = ["Adequacy", "adequacy", "unavailability"]

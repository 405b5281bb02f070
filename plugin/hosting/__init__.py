"""How much new generation or load each bus of a net can take."""

from pandahybrid.hosting.capacity import HostingCapacity, hosting_capacity

__all__ = ["HostingCapacity", "hosting_capacity"]

"""Everything that can go wrong. Defining a fault with a `weight` puts it into the worlds."""

from tests.sim.faults import beacons, chain, endpoints, host, lies
from tests.sim.faults.base import Fault


def _defined_in(*modules):
    return [
        each
        for module in modules
        for each in vars(module).values()
        if isinstance(each, type) and issubclass(each, Fault) and "weight" in vars(each)
    ]


FAMILIES = (
    (_defined_in(endpoints), (0, 1, 1, 2, 2, 3)),
    (_defined_in(lies), (0, 0, 1)),
    (_defined_in(beacons), (0, 1, 1)),
    (_defined_in(chain), (0, 0, 1, 1, 2)),
    (_defined_in(host), (0, 1, 1, 2)),
)
"""Each family's faults, and how many of them one world may have. Faults hide one another."""

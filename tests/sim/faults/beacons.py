"""Faults of a beacon node. Most leave some way to get a blob, which the daemon must then find."""

import math

from tests.sim.chain.beacon import refusal
from tests.sim.faults.base import HELD_BACK, ServerFault
from tests.sim.machine.network import Refused, Reply


def _asks_for_blobs(url):
    return "/beacon/blob" in url.path


class BeaconFault(ServerFault):
    """A fault of one beacon node, which may answer in its place."""

    pages = HELD_BACK | {"beacon_unreachable", "could_not_check"}
    words = ""
    can_be_probed = False
    """Whether it shows before any blob is needed."""

    def __init__(self, random, world):
        self.index = random.randrange(world.beacons)

    @classmethod
    def fits(cls, world):
        return world.beacons > 0

    def __str__(self):
        return f"beacon{self.index + 1} {self.words}"

    def server(self, sim):
        return sim.beacons[self.index]


class BeaconDown(BeaconFault):
    """Nothing gets through to the node."""

    weight = 3
    words = "refuses connections"
    can_be_probed = True

    def intercept(self, beacon, url):
        raise Refused


class LacksCustody(BeaconFault):
    """The node keeps too few columns to rebuild any blob, and is otherwise healthy."""

    weight = 2
    words = "has its default custody"
    can_be_probed = True

    def intercept(self, beacon, url):
        if url.path.endswith("node/identity"):
            return Reply.of({"data": {"metadata": {"custody_group_count": "4"}}})
        if _asks_for_blobs(url):
            return refusal(503, "Custody group count of 4 is not sufficient to serve blobs")
        return None


class WrongBlobs(BeaconFault):
    """The node serves blobs that do not match their hashes."""

    weight = 1
    words = "serves wrong blobs"

    def intercept(self, beacon, url):
        if "/beacon/blobs/" in url.path:
            return Reply.of({"data": ["0x" + "00" * 2**17]})
        return refusal(404, "NOT_FOUND") if _asks_for_blobs(url) else None


class Quirk(BeaconFault):
    """A lasting trait of some client or proxy, in spite of which every blob can be had."""

    leaves_sound = True
    pages = frozenset()
    durations_seconds = (math.inf,)
    most_in_a_run = 1


class FailsOnRepeats(Quirk):
    """The node fails a filtered request in a block that has a blob twice, as Prysm did."""

    weight = 2
    words = "fails a filter when a blob is twice in the block"

    def intercept(self, beacon, url):
        hashes = (url.query_string and beacon.hashes_in(url)) or []
        return refusal(500, "Internal Server Error") if len(set(hashes)) < len(hashes) else None


class KeepsOneValue(Quirk):
    """A proxy keeps one value of a repeated parameter."""

    weight = 1
    words = "keeps one value of a repeated parameter"

    def intercept(self, beacon, url):
        return beacon.answer(url.with_query(dict(url.query.items())))


class OnlySidecars(Quirk):
    """An archive that has only the older route."""

    weight = 2
    words = "serves only blob_sidecars"

    def intercept(self, beacon, url):
        return refusal(404, "NOT_FOUND") if "/beacon/blobs/" in url.path else None

"""A referee for each guarantee. They know the truth, and of the daemon only what a user can."""

from tests.sim.referees.acts import Acts
from tests.sim.referees.coverage import Coverage
from tests.sim.referees.frugal import Frugal
from tests.sim.referees.keeps import Keeps
from tests.sim.referees.quiet import Quiet
from tests.sim.referees.safe import Safe
from tests.sim.referees.tells import Tells
from tests.sim.referees.thrift import Thrift

REFEREES = (Acts, Safe, Keeps, Thrift, Tells, Quiet, Frugal, Coverage)

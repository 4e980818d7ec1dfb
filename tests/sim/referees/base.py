"""What every referee can do."""


class Referee:
    """Checks the guarantee that it is named after, as each event of a run comes."""

    def __init__(self, sim):
        self.sim, self.facts, self.chain, self.host = sim, sim.facts, sim.chain, sim.host
        self._since = {}

    @property
    def now(self):
        return self.sim.clock.elapsed

    def fail(self, rule, cause):
        self.sim.fail(type(self).__name__, rule, self.sim.without_folder(cause))

    def seconds_of(self, key, holds):
        """For how long this has held at every look, with the daemon left running."""
        if not (holds and self.host.is_running):
            self._since.pop(key, None)
            return 0
        return self.now - max(self._since.setdefault(key, self.now), self.host.on_since)

    def on_look(self, status):
        """Once in each slot. `status` is that route's answer, or None while nothing is served."""

    def on_block(self, block):
        pass

    def on_signed(self, transaction):
        """The daemon has sent a transaction for the first time."""

    def on_alert(self, alert):
        pass

    def on_exit(self, error):
        """The daemon has ended by itself."""

    def on_end(self):
        pass

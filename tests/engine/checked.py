"""A venue whose every command is checked against the naive model and the invariants."""

from gateway.venue.venue import Venue
from tests.engine.invariants import Invariants
from tests.engine.oracle import Oracle, replies_in


class CheckedVenue:
    def __init__(self):
        self.venue = Venue()
        self.oracle = Oracle()
        self.invariants = Invariants(lambda *side: self.oracle.model.routing.protected(*side))
        self.preventions = 0

    def run(self, now, command):
        """Returns the batch, and its replies by port. A refused command raises, as in `Venue`."""
        venue, tally = self.venue, self.venue.reporter.tally
        before = tally.preventions.total()
        venue.run(now, command)
        batch, said = venue.drain(), {}
        self.preventions += tally.preventions.total() - before
        try:
            for words in batch.said:
                port = venue.ports[words.port_number]
                said[port.name] = replies_in(words.data, port.settings.protocol)
            self.oracle.run(now, command)
            self.invariants.check(venue, batch, said)
            assert self.invariants.preventions == self.preventions, (
                "the audit miscounts preventions"
            )
            self.oracle.check(said, venue.reporter.new_legs)
        except Exception as error:
            error.add_note(f"The command was {command}")
            raise
        venue.reporter.new_legs.clear()
        return batch, said

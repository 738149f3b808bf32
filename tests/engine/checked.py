"""A venue whose every command is checked against the naive model and the invariants."""

from gateway.venue.record import commands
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
            _check_problems(venue, command, said)
        except Exception as error:
            error.add_note(f"The command was {command}")
            raise
        venue.reporter.new_legs.clear()
        return batch, said


def _check_problems(venue, command, said):
    """A message that is refused or gets no reply is explained once, and no other is."""
    requests = getattr(command, "messages", None) or getattr(command, "steps", [])
    if len(requests) != 1 or isinstance(requests[0], tuple):
        return
    port = venue.ports[command.port_number]
    replies = said.get(port.name, [])
    words = [words for name, _, words in venue.problems if name == port.name]
    words = [text for text in words if not text.endswith("the order filled first")]
    if any(map(_is_a_refusal, replies[:1])):
        assert len(words) == 1, words
    elif replies:  # an invalid replace on OUCH is answered by a cancel
        is_ouch = isinstance(command, commands.Traffic)
        assert not words or (is_ouch and "which cancels the order" in words[0]), words
    elif port.configured and not venue.state.market.sweeps:  # else it may wait for its legs
        assert len(words) == 1, words
    assert not [text for text in words if "None" in text or not text.isascii()]


def _is_a_refusal(reply):
    if isinstance(reply, dict):
        return reply[35] in ("9", "j") or reply.get(39) == "8" or reply.get(22203) == "0"
    return type(reply).__name__ == "Rejected"

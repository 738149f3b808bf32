"""A venue whose every command is checked against the naive model and the invariants."""

from gateway.venue.venue import VenueCore
from tests.model.checks.invariants import Invariants
from tests.model.checks.oracle import Oracle, replies_in


class CheckedVenue:
    def __init__(self, last_day=None):
        self.venue = VenueCore()
        self.oracle = Oracle(last_day and last_day.oracle)
        self.invariants = Invariants(lambda: self.oracle.model)
        self.preventions = 0
        self.work = 0  # that of the last command

    def run(self, now, command):
        """Returns the batch, and its replies by port. A refused command raises, as in `Venue`."""
        venue, tally = self.venue, self.venue.reporter.tally
        before = tally.preventions.total()
        worked = venue.state.market.progress.count
        venue.run(now, command)
        self.work = venue.state.market.progress.count - worked
        batch, said = venue.drain(), {}
        self.preventions += tally.preventions.total() - before
        try:
            for words in batch.said:
                port = venue.ports[words.port_number]
                said[port.name] = replies_in(words.data, port.settings.protocol)
            self.oracle.run(now, command, venue.own_work.is_behind())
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
    assert not [text for text in words if "None" in text or not text.isascii()]
    if not requests[0].startswith(b"35=H"):  # whose answer may be that the order was rejected
        rejects = [text for text in words if " was rejected: " in text]
        assert len(rejects) == sum(map(_is_a_refusal, replies)), words
    if not replies and port.configured and not venue.state.market.sweeps:  # else it may be waiting
        assert len(words) == 1, words
    if any(type(reply).__name__ in ("Accepted", "Replaced", "Modified") for reply in replies):
        assert not words


def _is_a_refusal(reply):
    if isinstance(reply, dict):
        return reply[35] in ("9", "j") or reply.get(39) == "8" or reply.get(22203) == "0"
    return type(reply).__name__ in ("Rejected", "CancelReject")

"""The work that the venue owes its symbols. One symbol's is done whole, and others' can wait."""

from engine.cross.participants import imbalance_of
from engine.day.review import Reviewer
from engine.state.order import Security


class Backlog:
    """A rule that concerns many symbols only lists them here. Each is attended to when the venue
    has its own turn, or sooner if a request comes for it, so no order meets a stale book."""

    def __init__(self, reviewer: Reviewer) -> None:
        self.reviewer = reviewer
        self.market = reviewer.market  # its `touched` are owed a review
        # For the coming cross, by security number:
        self.caps: set[int] = set()
        self.imbalances: set[int] = set()

    def is_empty(self) -> bool:
        return not (self.market.touched or self.caps or self.imbalances)

    def symbols(self) -> list[int]:
        return sorted(self.caps.union(self.imbalances, self.market.touched))

    def attend_to_all(self) -> None:
        if not self.is_empty():
            for number in self.symbols():
                self.attend_to(self.market.books[number].security)

    def attend_to(self, security: Security) -> None:
        market, number, timetable = self.market, security.number, self.market.timetable
        market.progress.step()
        if number in market.touched:
            self.reviewer.review(security)
        if timetable is None:
            return
        coming = timetable.coming(market.now)
        if number in self.caps:
            self.caps.remove(number)
            if number in market.waiting:
                self.reviewer.auctioneer.note_caps(security, coming.cross)
        if number in self.imbalances:
            self.imbalances.remove(number)
            is_early = market.now < coming.plain_orders
            imbalance = imbalance_of(market, security, coming.cross, is_early)
            self.reviewer.events.imbalance(security, coming.cross, imbalance)

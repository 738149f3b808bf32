"""The link that reads an away venue's ITCH feed, and knows whether it is up to date."""

import trio

from engine.state.terms import SECOND
from gateway.initiator.errors import ClientError
from gateway.initiator.soup import Client, find_head
from gateway.router.link import AwayLink
from gateway.router.quotes import QuoteBook

_HOUR = 3600.0


class FeedLink(AwayLink):
    book: QuoteBook
    market_code = "Q"
    session = ""
    sequence = 1
    _last_message = b""

    async def run_once(self) -> None:
        # SoupBinTCP does not mark the end of a replay, but a login for new messages tells it.
        session, head = await find_head(self.connect)
        if not await self.continues(session, head, self.session, self.sequence, self._last_message):
            self.book = QuoteBook(self.market_code)
            self.session, self.sequence, self._last_message = session, 1, b""
        started = trio.current_time()
        async with self.connect(self.session, self.sequence) as client:
            if client.sequence != self.sequence:
                self.session = ""
                raise ClientError(f"the feed does not replay from message {self.sequence}")
            self.set_trouble("behind, and catching up")
            while self.sequence < head:
                await self._read(client)
            if trio.current_time() - started <= self.timeout:  # else it is behind again: start over
                self.set_trouble(None)
                await self._follow(client)

    async def _follow(self, client: Client) -> None:
        """Lag is measured against the quickest message so far, so the two clocks need not agree."""
        quickest = None
        while True:
            newest = await self._read(client)
            age = trio.current_time() - int.from_bytes(newest[5:11]) / SECOND
            # Ignore whole hours, by which timestamps jump at midnight and for daylight saving.
            lag = 0 if quickest is None else (age - quickest + _HOUR / 2) % _HOUR - _HOUR / 2
            if lag > self.timeout:
                raise ClientError(f"behind by {lag:.1f} seconds")
            if lag <= 0:
                quickest = age
            self.on_change()

    async def _read(self, client: Client) -> bytes:
        messages = await client.receive_batch()
        for message in messages:
            self.book.apply(message)
            self.sequence, self._last_message = self.sequence + 1, message
        return messages[-1]

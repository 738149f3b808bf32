"""Plays one case's steps against the client, and says why it failed."""

import json
from contextlib import suppress
from functools import partial

import trio

from gateway.errors import GatewayError
from gateway.tasks import background
from gateway.text import Row, printable_lines
from gateway.tools.certify import session_rules
from gateway.tools.certify.agreement import look, require_agreement
from gateway.tools.certify.beliefs import differences, in_words
from gateway.tools.certify.case import CLIENT, is_a_cases_own
from gateway.tools.certify.ledger import is_a_request
from gateway.tools.certify.line import Link
from gateway.tools.certify.results import CASE, FAIL, HEARD, SENT, TOLD, Result, Stop, not_tried
from gateway.tools.certify.watch import BY_THE_PROTOCOL, Watch
from pytest_ouchgate import ExpectationFailed

_DISRUPTIONS = ("fault", "kick", "restart", "break_line")
_LONGEST_FINDING = 1000
_NOT_THE_CLIENTS = "None: the mistake may well be the case's own, and not the client's."
_HARMLESS_BID = 1, "0.01"
_NO_LOGIN = "The client did not log in"


class Examiner:
    def __init__(self, result: Result, watch: Watch) -> None:
        self._result, self._case, self._watch = result, result.case, watch
        self._stage, self._line, self._client = watch.stage, watch.stage.line, watch.client
        self._situation = ""
        # As things stood at the last disruption.
        self._logins_before = self._messages_before = 0
        self._link_before: Link | None = None

    async def examine(self) -> None:
        """Fills in the result."""
        try:
            async with background() as nursery:
                await self._stage.open(nursery)
                await self._play(nursery)
        except Stop as stop:
            await self._explain(stop)
        except ExpectationFailed as error:
            await self._explain(Stop(f"The market did not see what the case expects: {error}"))
        except (GatewayError, ValueError) as error:
            await self._explain(Stop(f"The case could not go on: {error}", _NOT_THE_CLIENTS))
        finally:
            await self._client.stop()

    async def _play(self, nursery: trio.Nursery) -> None:
        steps, line = self._case.scenario.steps, self._line
        if not any((step.kind, step.what) == ("act", "start") for step in steps):
            await self._start(nursery)
        for step in steps:
            await self._watch.drain()
            if step.note:
                self._situation = step.note
                self._result.transcript.add(CASE, step.note)
            if step.what in _DISRUPTIONS:
                self._logins_before, self._link_before = line.logins, line.live
                self._messages_before = len(line.live.sent.messages) if line.live else 0
            if not is_a_cases_own(step):
                await self._stage.play(step)
            elif step.what == "start":
                await self._start(nursery)
            else:
                take = {"do": self._instruct, "act": self._act, "expect": self._expect}[step.kind]
                await take(step.what, step.fields)
        line.release()
        if (steps[-1].kind, steps[-1].what) not in (("expect", "order"), ("expect", "agreement")):
            await require_agreement(self._watch, {})
        if self._case.join == "glimpse" and not self._stage.glimpse.logins:
            self._result.findings["Note"] = "It took no snapshot, and caught up in another way."

    async def _start(self, nursery: trio.Nursery) -> None:
        watch, line, mold, join = self._watch, self._line, self._stage.mold, self._case.join
        await self._client.start(nursery, self._stage.variables())

        def has_joined() -> object:
            return line.live or (line.holds_logins and line.links) or mold.is_joined()

        has_come = await watch.comes_true(has_joined, watch.to_act)
        # One that has not even connected may be waiting until it has an order to send.
        if not has_come and (line.links or self._case.protocol.is_feed):
            raise Stop(f"{_NO_LOGIN} within {watch.to_act:.0f} s.", BY_THE_PROTOCOL)
        await watch.pause()  # for it to learn that it has
        if join == "mold" and not await watch.comes_true(mold.is_joined, watch.timeout / 5):
            raise not_tried("The handler does not listen for MoldUDP64.")
        if join == "soup" and not await watch.comes_true(lambda: line.live, watch.timeout / 5):
            raise not_tried("The handler does not use SoupBinTCP.")

    async def _instruct(self, what: str, fields: Row) -> None:
        instruction, ledger, name = {"do": what, **fields}, self._stage.ledger, fields["id"]
        # A sound client sends nothing for an order that it knows to be finished.
        needs_a_request = what == "enter" or (await self._stage.holdings())[name].open
        asked = ledger.note_instruction(what, fields)
        before = asked.requests
        self._result.transcript.add(TOLD, json.dumps(instruction))

        def is_sent() -> bool:
            return not needs_a_request or asked.requests > before or bool(ledger.breach)

        await self._client.tell(instruction, is_sent)
        watch = self._watch
        failure = f"{_NO_LOGIN}, even once it had an order to send,"
        await watch.require(lambda: self._line.logins, failure, watch.to_act, BY_THE_PROTOCOL)
        failure = f"The client was asked to {what} {name}, and sent no request for it"
        await watch.require(is_sent, failure, watch.to_act)

    async def _act(self, what: str, fields: Row) -> None:
        line = self._line
        match what, fields.get("what"):
            case "cancel", _:
                for token in (await self._stage.holdings())[fields["id"]].prices:
                    await self._stage.call(self._stage.venue.cancel, CLIENT, token)
            case "hold", "requests":
                line.hold(SENT, is_a_request)
            case "hold", "replies":
                line.hold(HEARD)
            case "hold", "logins":
                line.holds_logins = True
            case "release", _:
                line.release()
            case "split", _:
                line.splits = True
            case "break_line", _:
                line.cut()
            case "wait", _:
                await self._watch.pause(fields["seconds"])

    async def _expect(self, what: str, fields: Row) -> None:
        if what in ("order", "agreement"):
            await require_agreement(self._watch, fields)
            return
        try:
            await self._expect_of_the_session(what)
        except Stop as stop:
            # While it waits for a hang-up, the connection is there but says nothing.
            is_cut_off = what == "hang_up" or not self._line.live
            is_this_steps_failure = stop.result == FAIL and not stop.rule
            if is_cut_off and is_this_steps_failure and await self._follows_by_udp_alone():
                why = "The handler's book stays right by MoldUDP64, with no connection."
                raise not_tried(why) from None
            raise

    async def _expect_of_the_session(self, what: str) -> None:
        watch = self._watch
        match what:
            case "same_connection":
                if not self._line.live or self._line.logins > max(1, self._logins_before):
                    raise Stop("The client left a connection that had nothing wrong with it.")
            case "login":
                await watch.login_after(self._logins_before)
            case "heartbeats" if self._case.protocol.is_fix:
                await session_rules.require_fix_heartbeats(watch, await watch.live_link())
            case "heartbeats":
                await session_rules.require_soup_heartbeats(watch, await watch.live_link())
            case "hang_up":
                link = self._link_before or await watch.live_link()
                await session_rules.require_hang_up(watch, link)
            case "resend":
                link = self._link_before or await watch.live_link()
                await session_rules.require_resend(watch, link, self._messages_before)

    async def _follows_by_udp_alone(self) -> bool:
        """To have the socket is not enough: its book must follow an order with no new login."""
        stage, watch = self._stage, self._watch
        if not stage.mold.is_joined():
            return False
        logins = stage.line.logins, stage.glimpse.logins
        self._result.transcript.add(CASE, "A bid for 1 at 0.01 shows whether it follows by UDP")
        await stage.call(partial(stage.venue.seed, bids=[_HARMLESS_BID]))
        true, _ = await look(stage, {})
        await watch.comes_true(lambda: watch.believed == true, watch.timeout)
        has_followed = await watch.report() == true
        return has_followed and logins == (stage.line.logins, stage.glimpse.logins)

    async def _explain(self, stop: Stop) -> None:
        findings, complaints = {"What happened": stop.what}, []
        if stop.result == FAIL:
            findings["When"] = self._situation
            with suppress(GatewayError):  # it may be the venue that has failed
                complaints = [row["problem"] for row in await self._watch.complaints()]
                findings |= await self._compare()
            findings["The rule"] = stop.rule or self._case.rule
            findings["The venue noted"] = "\n".join(
                c for c in complaints[-3:] if c not in stop.what
            )
            findings["The client's stderr"] = self._client.last_words
        self._result.result = stop.result
        self._result.findings = {
            heading: printable_lines(text[:_LONGEST_FINDING])
            for heading, text in findings.items()
            if text
        }

    async def _compare(self) -> dict[str, str]:
        (true, _), believed = await look(self._stage, {}), self._watch.believed
        names = differences(believed or {}, true) or list(self._stage.ledger.asked or true)
        is_feed = self._case.protocol.is_feed
        belief = "unknown" if believed is None else in_words(believed, names, is_feed=is_feed)
        held = in_words(true, names, is_feed=is_feed)
        return {"The client believed": belief, "The venue held": held}

"""The test of every case: when all has settled, the client believes what the venue holds."""

import trio

from gateway.text import Row
from gateway.tools.certify import beliefs
from gateway.tools.certify.beliefs import Holding, Picture
from gateway.tools.certify.person import Person
from gateway.tools.certify.results import Stop
from gateway.tools.certify.stage import Stage
from gateway.tools.certify.watch import Watch

_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 0.01, 0.5
_NAMED = 5
_ONCE = "An order is sent again only under the same name, or once the first is known to be dead."


async def require_agreement(watch: Watch, wanted: Row) -> None:
    """`wanted` may say what the venue holds of one order if the client has done as it was asked."""
    stage, is_a_person = watch.stage, isinstance(watch.client, Person)
    deadline, pause = trio.current_time() + watch.timeout, _FIRST_PAUSE_SECONDS
    while True:
        if not (stage.line.live or stage.mold.is_joined()):
            await watch.live_link()
            deadline = max(deadline, trio.current_time() + watch.timeout / 2)
        await watch.drain()
        changes = stage.changes
        true, amiss = await look(stage, wanted)
        if amiss and trio.current_time() > deadline:
            raise await _with_its_cause(watch, amiss)
        if not amiss:
            # One that is right only in passing, as before it reads a repeat, must not pass.
            if is_a_person or await watch.report() == true:
                await watch.pause()
                if changes == stage.changes:
                    await watch.report()
            is_calm = changes == stage.changes
            if wrong := beliefs.differences(watch.believed or {}, true):
                kind = "the" if stage.case.protocol.is_feed else "order"
                names = " and ".join(f"{kind} {name}" for name in wrong[:_NAMED])
                amiss = Stop(f"The client is wrong about {names}.")
            if is_calm and not amiss:
                return
            if is_a_person and is_calm and amiss:
                raise amiss
            deadline = trio.current_time() + watch.timeout if is_a_person else deadline
        if trio.current_time() > deadline:
            raise amiss or Stop("The client's traffic never came to rest.")
        await watch.pause(pause := min(2 * pause, _LONGEST_PAUSE_SECONDS))


async def _with_its_cause(watch: Watch, amiss: Stop) -> Stop:
    rejects = [row["problem"] for row in await watch.complaints() if row["kind"] == "rejected"]
    return Stop(f"{amiss.what} Its {rejects[-1]}.", amiss.rule) if rejects else amiss


async def look(stage: Stage, wanted: Row) -> tuple[Picture, Stop | None]:
    """What the venue holds, and what is wrong with that."""
    if stage.case.protocol.is_feed:
        symbols = stage.case.scenario.settings.venue.symbols
        return await stage.call(beliefs.books_at, stage.venue, symbols), None
    held = await stage.holdings()
    true = beliefs.picture_of_orders(held)
    for name, asked in stage.ledger.asked.items():
        if (shares := held[name].open + held[name].filled) > asked.most_shares:
            what = f"Order {name} is for {asked.most_shares:,} shares, and the client has put"
            return true, Stop(f"{what} {shares:,} into the market.", _ONCE * (asked.entries > 1))
    return true, _shortfall(wanted, held[wanted["id"]]) if wanted else None


def _shortfall(wanted: Row, held: Holding) -> Stop | None:
    found = {"open": held.open, "filled": held.filled, "price": " and ".join(held.prices.values())}
    forms = {"open": "{} open", "filled": "{} filled", "price": "the price {}"}
    wrong = [key for key in found if key in wanted and wanted[key] != found[key]]
    if not wrong:
        return None
    should, has = (
        ", ".join(forms[key].format(terms[key] or 0) for key in wrong) for terms in (wanted, found)
    )
    what = f"Had the client done as it was asked, order {wanted['id']} would have {should}"
    return Stop(f"{what}. At the venue it has {has}.")

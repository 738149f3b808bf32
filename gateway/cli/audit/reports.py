"""The reports on orders and trades."""

from collections import Counter
from collections.abc import Iterator
from decimal import Decimal
from typing import Annotated

import typer

from gateway.cli.audit.options import (
    AsCsv,
    Day,
    From,
    MpidFilter,
    OnlyCrosses,
    OnlySameFirm,
    To,
    chosen_days,
)
from gateway.cli.options import AsJson, ConfigFile, DataDir
from gateway.cli.output import OPTIONAL_IN_A_TRADE, print_report, print_wrapped
from gateway.text import Row
from protocol.prices import format_dollars

_OPTIONAL_IN_OWED = (
    *("lost", "side", "prevented", "prevented_price", "paid", "account", "port", "time"),
    *("filled", "open", "mpid", "token", "capacity"),
)
_OPTIONAL_IN_A_STATEMENT = (
    *("port", "open", "match", "account", "capacity"),
    *("previous_client_id", "detail", "token", "mpid"),
)


def trades(
    port: Annotated[str | None, typer.Option(help="Only this port's, on either side.")] = None,
    symbol: Annotated[str | None, typer.Option(help="Only in this symbol.")] = None,
    mpid: MpidFilter = None,
    as_csv: AsCsv = False,
    as_json: AsJson = False,
    day: Day = None,
    first: From = None,
    last: To = None,
    config: ConfigFile = None,
    data_dir: DataDir = None,
    cross: OnlyCrosses = False,
    same_firm: OnlySameFirm = False,
    agency_principal: Annotated[
        bool,
        typer.Option(
            "--agency-principal", help="Only those between one firm's agency and principal orders."
        ),
    ] = False,
) -> None:
    """List the trades, each with its buyer and its seller."""
    from gateway.audit.trades import TRADE_COLUMNS, TradeFilter, trades_of_day

    symbol, mpid = symbol and symbol.upper(), mpid and mpid.upper()
    wanted = TradeFilter(port, symbol, mpid, cross, same_firm, agency_principal)
    days = chosen_days(config, data_dir, day, first, last)
    days.require(mpid, port, symbol)
    rows = days.rows(lambda folder: trades_of_day(folder, wanted))
    columns = [*TRADE_COLUMNS, *days.COLUMNS]
    print_report(columns, rows, as_csv, as_json, days.title, OPTIONAL_IN_A_TRADE)


def prevented(
    mpid: MpidFilter = None,
    as_csv: AsCsv = False,
    as_json: AsJson = False,
    day: Day = None,
    first: From = None,
    last: To = None,
    config: ConfigFile = None,
    data_dir: DataDir = None,
) -> None:
    """List each prevented self-trade, with its time, price and size."""
    from gateway.audit.reports import PREVENTED_COLUMNS, prevented_trades

    days, mpid = chosen_days(config, data_dir, day, first, last), mpid and mpid.upper()
    days.require(mpid)
    rows = days.rows(lambda folder: prevented_trades(folder, mpid))
    print_report([*PREVENTED_COLUMNS, *days.COLUMNS], rows, as_csv, as_json, days.title)


def owed(
    mpid: Annotated[str | None, typer.Option(help="Only this firm's orders.")] = None,
    as_csv: AsCsv = False,
    as_json: AsJson = False,
    day: Day = None,
    first: From = None,
    last: To = None,
    config: ConfigFile = None,
    data_dir: DataDir = None,
) -> None:
    """List each agency order that a prevention stopped, and how much worse it then did."""
    from gateway.audit.owed import OWED_COLUMNS, owed_on

    days, mpid = chosen_days(config, data_dir, day, first, last), mpid and mpid.upper()
    days.require(mpid)
    total = Counter[str]()

    def rows() -> Iterator[Row]:
        for row in days.rows(lambda folder: owed_on(folder, mpid)):
            total.update(owed=int(Decimal(row["owed"]).scaleb(4)), unfilled=row["unfilled"])
            total.update(open=bool(row["open"] and row["unfilled"]), lost=row["lost"])
            yield row

    columns = [*OWED_COLUMNS, *days.COLUMNS]
    print_report(columns, rows(), as_csv, as_json, days.title, _OPTIONAL_IN_OWED)
    if not (as_csv or as_json):
        if total["open"]:
            print_wrapped(f"Orders that are still open, and may yet fill: {total['open']:,}.")
        if total["lost"]:
            print_wrapped(f"Shares of these orders that prevention cancelled: {total['lost']:,}.")
        dollars = format_dollars(total["owed"])
        print_wrapped(f"Total: ${dollars} owed, and {total['unfilled']:,} shares unfilled.")


def statement(
    mpid: Annotated[str, typer.Option(help="The firm.")],
    as_csv: AsCsv = False,
    as_json: AsJson = False,
    day: Day = None,
    first: From = None,
    last: To = None,
    config: ConfigFile = None,
    data_dir: DataDir = None,
) -> None:
    """List one firm's orders, fills, cancels and rejects, naming no other firm."""
    from gateway.audit.statement import STATEMENT_COLUMNS, statement_of

    days, mpid = chosen_days(config, data_dir, day, first, last), mpid.upper()
    days.require(mpid)
    rows = days.rows(lambda folder: statement_of(folder, mpid))
    columns, title = [*STATEMENT_COLUMNS, *days.COLUMNS], f"Statement for {mpid}. {days.title}"
    print_report(columns, rows, as_csv, as_json, title, _OPTIONAL_IN_A_STATEMENT)

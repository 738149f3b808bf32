"""The reports on orders and trades."""

from typing import Annotated

import typer

from gateway.cli.audit.options import AsCsv, Day, MpidFilter, OnlyCrosses, OnlySameFirm, one_day
from gateway.cli.options import AsJson, ConfigFile, DataDir
from gateway.cli.output import (
    print_csv,
    print_json,
    print_json_rows,
    print_table,
    print_trades,
)

_TEXT_COLUMNS = ("token", "group", "port", "symbol")


def trades(
    port: Annotated[str | None, typer.Option(help="Only this port's, on either side.")] = None,
    symbol: Annotated[str | None, typer.Option(help="Only in this symbol.")] = None,
    mpid: MpidFilter = None,
    as_csv: AsCsv = False,
    as_json: AsJson = False,
    day: Day = None,
    config: ConfigFile = None,
    data_dir: DataDir = None,
    cross: OnlyCrosses = False,
    same_firm: OnlySameFirm = False,
) -> None:
    """List a day's trades, each with its buyer and its seller."""
    from gateway.audit.trades import TRADE_COLUMNS, TradeFilter, trades_of_day

    wanted = TradeFilter(port, symbol and symbol.upper(), mpid and mpid.upper(), cross, same_firm)
    rows = trades_of_day(one_day(config, data_dir, day), wanted)
    if as_json:
        print_json_rows(rows)
    elif as_csv:
        print_csv(TRADE_COLUMNS, rows, _TEXT_COLUMNS)
    else:
        print_trades(rows)


def prevented(
    mpid: MpidFilter = None,
    as_csv: AsCsv = False,
    as_json: AsJson = False,
    day: Day = None,
    config: ConfigFile = None,
    data_dir: DataDir = None,
) -> None:
    """List each prevented self-trade, with its time, price and size."""
    from gateway.audit.reports import PREVENTED_COLUMNS, prevented_trades

    rows = prevented_trades(one_day(config, data_dir, day), mpid and mpid.upper())
    if as_json:
        print_json(rows)
    elif as_csv:
        print_csv(PREVENTED_COLUMNS, rows, _TEXT_COLUMNS)
    else:
        print_table(PREVENTED_COLUMNS, [list(row.values()) for row in rows])

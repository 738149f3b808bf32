"""The reports on orders and trades."""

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
from gateway.cli.output import OPTIONAL_IN_A_TRADE, print_report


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
) -> None:
    """List a day's trades, each with its buyer and its seller."""
    from gateway.audit.trades import TRADE_COLUMNS, TradeFilter, trades_of_day

    wanted = TradeFilter(port, symbol and symbol.upper(), mpid and mpid.upper(), cross, same_firm)
    days = chosen_days(config, data_dir, day, first, last)
    days.require(wanted.mpid, port, wanted.symbol)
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

"""docs/reference/rejects.md, from protocol/rejects.py."""

from protocol.rejects import CASES, REJECTS, Reject

_PAGE = """\
# Reject codes

Several reasons share a code, so `ouchgate ctl problems` gives the exact cause. The OUCH codes are
Nasdaq's; a † marks a row for which we chose the nearest.

- **4.2** is the letter in OUCH 4.2's Rejected. On FIX, Text (58) has this letter and then words.
- **5.0** is the number in OUCH 5.0's Rejected.
- **103** is FIX's OrdRejReason.
- **Nasdaq** is the whole of Text (58) on a FIX port with `dialect = "nasdaq"`. ExtendedReasonCode
  (22204) then has the 5.0 number.

|Reason|4.2|5.0|103|Nasdaq|Meaning|
|---|---|---|---|---|---|
{reasons}

`other` includes an intermarket sweep flag that is not `Y` or `N`, and an OUCH 5.0 option that is
unknown, repeated, on the wrong message or of the wrong size. These cases have codes of their own:

|5.0|Nasdaq|Meaning|
|---|---|---|
{cases}

## A FIX cancel or replace that fails

It gets an OrderCancelReject, with this CxlRejReason (102):

- `0`: too late; OrigClOrdID (41) names a chain that has finished.
- `1`: the order is unknown.
- `2`: refused, and Text (58) says why. That includes naming an open order by an earlier ClOrdID.
- `3`: a cancel of this order is already waiting.

The `nasdaq` dialect has only `0` for a known order and `1` for an unknown one. Its Text (58) is the
letter above, or `O` if it is too late.

## Rejects on demand

`ouchgate ctl fault PORT reject CODE` takes a reason's name, which gives that row's codes, or:

- on OUCH 4.2, any letter or digit, even one that the venue never sends;
- on OUCH 5.0, any number, such as `43` or `0x2B`, or a 4.2 letter that has a number;
- on FIX, a number for tag 103 (22204 in the `nasdaq` dialect), or a letter for Text (58).

Whatever its code, the audit and the metrics say `on_demand`.
"""


def _row(*cells: str, row: Reject) -> str:
    meaning = row.meaning[0].upper() + row.meaning[1:] + "†" * row.ours
    return "|" + "|".join(f"`{cell}`" for cell in cells) + f"|{meaning}|"


def page() -> str:
    reasons, cases = [], []
    for name, row in REJECTS.items():
        codes = row.letter.decode(), f"0x{row.number:02X}", str(row.fix_reason)
        reasons.append(_row(name, *codes, row.nasdaq_letter.decode(), row=row))
    for row in CASES:
        cases.append(_row(f"0x{row.number:02X}", row.nasdaq_letter.decode(), row=row))
    return _PAGE.format(reasons="\n".join(reasons), cases="\n".join(cases))

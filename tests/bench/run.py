"""`make bench`, or `make bench ONLY="protocols tails own_work.expiring_bids"`."""

import gc
import sys

import connections
import latency
import load
import long_day
import neighbours
import own_work
import pegs
import scale
import standby
import throughput
import whole_day

from gateway.build import version_line

SECTIONS = [
    *(throughput.protocols, throughput.aiq, throughput.scale),
    *(latency.round_trip, latency.tails, long_day.start_up, long_day.long_day),
    connections.connections,
    neighbours.neighbours,
    own_work.own_work,
    pegs.pegs,
    whole_day.whole_day,
    *(scale.config_size, scale.status_page),
    standby.standby,
]

by_name = {section.__name__: section for section in SECTIONS}
by_name |= {f"own_work.{row.__name__}": row for row in own_work.ROWS}
if unknown := set(sys.argv[1:]) - set(by_name):
    sys.exit(f"no section {', '.join(unknown)}; there are {', '.join(by_name)}")
print(version_line(), "on Python", sys.version.split()[0])
gc.disable()  # the generator's own pauses would count against the venue
for name in sys.argv[1:] or [section.__name__ for section in SECTIONS]:
    by_name[name]()
    gc.collect()
if load.busy_shares:
    print(f"The load generator used at most {max(load.busy_shares):.0%} of a core in a flood.")

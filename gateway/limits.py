"""Every limit. A `#:` comment is its text in docs/reference/limits.md, and a plain one says why.

Compiled code keeps a `Final` as a constant. Some are not `Final`, for the simulation to vary.
"""

from typing import Final

#: ## Sharing the engine

#: The waiting ports share a round equally; its replies leave together, once it is stored. A turn
#: has at least this time and one message. Ports that had none come first in the next round.
ROUND_SECONDS: Final = 0.01
SHORTEST_TURN_SECONDS: Final = 0.00025
#: After so long a turn a port is slow, until it has used only this share of the time since, or for
#: the longest time. Slow ports and the others have rounds by turns. After a turn longer than a
#: round, the firm's other waiting ports are slow too.
SLOW_TURN_SECONDS: Final = 0.002
SLOW_PORT_SHARE: Final = 0.02
LONGEST_SLOW_SECONDS: Final = 10.0
#: The venue's own turn lasts a round, or looks at so many orders and symbols.
OWN_TURN_WORK = 2000
#: After a restart, so much work is done at its own time; then the venue jumps to the present.
CATCH_UP_WORK = 1_000_000
#: The engine's wait for another order, before logins, timers and the operator have a turn.
LINGER_SECONDS = 0.001
#: A connection's input that waits for the engine. TCP holds back the rest.
READ_BYTES = 16 * 1024
#: Messages that change no order: a burst, then `max_rejects_per_second`. Each that changes one
#: allows one more; a long one counts as several. Beyond that the port is read more
#: slowly, cancels included, and `port_slowed` is logged.
# A message that changes nothing is still stored.
REJECTS_IN_A_BURST: Final = 50_000
REJECT_BYTES: Final = 256
#: From this much of its `max_gross_notional`, a firm is reported.
NEAR_LIMIT_PERCENT: Final = 70
#: Between a firm's warnings of one kind.
FIRM_WARNING_SECONDS: Final = 60
#: The defaults of the config's `max_` keys.
REJECTS_PER_SECOND: Final = 1000
OPEN_ORDERS: Final = 2_000_000  # under 1 GB
MOVING_ORDERS: Final = 1000  # any client's order may move them all
SUBSCRIBERS: Final = 256  # each costs a write for every batch
HTTP_CONNECTIONS: Final = 128  # a browser or a scraper keeps one or two

#: In the `nasdaq` dialect, an order's repricings, new slices and replacements. One more cancels it.
UPDATES = 10_000
PRIMARY_PEG_UPDATES = 1000

#: A minimum quantity that would count or pass over more than
#: {engine.trading.matching._MOST_MET_FOR_A_MINIMUM} resting orders is not met.

#: ## Logging in

#: For a login, TLS handshake included. Then the connection closes.
LOGIN_SECONDS: Final = 30.0  # SoupBinTCP's own suggestion
LOGIN_BYTES: Final = 16 * 1024
#: A port's connections that have not logged in. The address with the most loses its oldest.
# So that idle connections cannot lock a client out.
WAITING_CONNECTIONS: Final = 128
#: From one address to one port or the status page; it is then refused for the rest of that time.
#: Wrong usernames count apart, so they lock no client out. So many addresses are remembered.
# Enough for typing mistakes, too few for guessing.
FAILED_LOGINS: Final = 20
FAILED_LOGIN_SECONDS: Final = 10.0
FAILED_LOGIN_SOURCES: Final = 10_000
#: A login waits for the port's previous connection to end, longer if that is still sending. Then it
#: is rejected.
HANDOVER_SECONDS: Final = 0.25
BUSY_HANDOVER_SECONDS: Final = 5.0
#: File descriptors kept from clients: a connection that has not logged in is closed to make room,
#: or else the new one. Subscribers and the status page also leave one for each trading port, and 8
#: more. The server raises its own limit as far as it may.
# So that a snapshot, a new day or an operator can always open a file.
RESERVED_DESCRIPTORS: Final = 24

#: ## While connected

#: A longer SoupBinTCP packet or FIX message gets a Debug packet or Logout, and the connection
#: closes.
# The longest OUCH message is under 200 bytes, and a FIX order a few hundred.
PACKET_BYTES: Final = 4096

#: So does a SoupBinTCP client's silence of {protocol.soup.packets.SILENCE_SECONDS} seconds, or of
#: the time-out in its 4.10 login, if that is a number above zero.

#: FIX messages held beyond a sequence gap. The others come again with the resend.
FIX_QUEUED_MESSAGES: Final = 1000
#: Resends that a client has asked for and not read. Then it gets a Logout.
FIX_WAITING_RESENDS: Final = 16
#: A port's newest messages in memory. Older ones are read from disk.
STREAM_BLOCK_BYTES = 64 * 1024
#: Writing to feeds and to clients that are behind, between two rounds.
WRITE_SECONDS: Final = 0.001
#: Then `client_not_reading` is logged. The client stays, and misses nothing.
NOT_READING_SECONDS: Final = 2.0
#: A closing connection's time to read its last replies: while idle, and in all.
FAREWELL_SECONDS: Final = 15.0
LONGEST_FAREWELL_SECONDS: Final = 900.0
#: For a trading port; a feed has twice `max_subscribers`. The address with the most loses its
#: oldest.
CLOSING_CONNECTIONS: Final = 8

#: ## MoldUDP64, for each port

#: Without IP and UDP headers. A re-request gets only the messages that fit.
# With those it fits an Ethernet frame, even in most tunnels.
MOLD_PACKET_BYTES: Final = 1400
#: End of Session is repeated so long, before the next session begins.
MOLD_ENDING_SECONDS: Final = 2.0
#: Sessions waiting to be sent. Beyond it, the oldest's rest is not sent.
# Each keeps a file open. Only a socket that takes nothing for days on end leaves so many.
MOLD_WAITING_SESSIONS: Final = 8
#: Replies to re-requests in a second, and the addresses counted. A further request gets none, and
#: is a problem.
MOLD_REQUESTS_AN_ADDRESS: Final = 500
MOLD_REQUESTS_A_PORT: Final = 2000
MOLD_REQUEST_SOURCES: Final = 10_000
#: Of the server's time, for re-requests, refused ones included. Others wait, or are lost.
MOLD_REQUEST_SHARE: Final = 0.2

#: ## GLIMPSE

#: Snapshots are made one at a time, so many orders or messages between two rounds. After each, the
#: venue rests from them for as long as it worked. Logins that wait share the next.
GLIMPSE_TURN_WORK = 1000
#: All the snapshots that are being read. Beyond it, the next waits until one has been sent, or the
#: readers of one are cut off: one that has lain unread for `NOT_READING_SECONDS`, or else, after a
#: wait of that long, the one that was read least recently.
GLIMPSE_BYTES = 128 * 1024 * 1024  # three of a million orders
GLIMPSE_WAIT_SECONDS = 10.0

#: ## The log, the status page and the operator

#: Log lines in a second: identical ones, and those of one event on one port. The rest are merged.
LOG_REPEATS: Final = 100
LOG_LINES_A_PORT: Final = 500
#: The newest problems kept, and those listed at once, shared equally among ports.
PROBLEMS_A_PORT: Final = 100
PROBLEMS_LISTED: Final = 1000
#: A port's log lines about problems. The others are only counted.
PROBLEM_LINES_IN_A_BURST: Final = 100
PROBLEM_LINES_A_SECOND: Final = 10

#: `ctl trades` and the status page have the last {gateway.venue.tally.TRADES_KEPT} trades, and the
#: page each port's last {gateway.venue.tally.FILLS_KEPT_A_PORT}. A restart keeps those since the
#: last snapshot.

#: Log or trace lines awaiting their reader: one port's or the venue's own, and all ports'. Further
#: ones are dropped, and counted.
UNREAD_PORT_OUTPUT_BYTES: Final = 2 * 1024 * 1024
UNREAD_OUTPUT_BYTES: Final = 8 * 1024 * 1024
#: At exit, those lines wait for a reader that has stopped, and for a slow one.
STALLED_OUTPUT_SECONDS: Final = 1.0
LAST_OUTPUT_SECONDS: Final = 5.0
#: To send an HTTP request, and to read its answer. Then the connection closes.
HTTP_IDLE_SECONDS: Final = 5.0
HTTP_ANSWER_SECONDS: Final = 60.0
#: Of the server's time, for the status page and metrics. Further requests wait.
HTTP_SHARE: Final = 0.2
#: For `/control`: a request's body; the connections, of which a new one closes the longest idle, or
#: is refused if none is; and how long one may be idle.
HTTP_BODY_BYTES: Final = 512 * 1024  # room for the most levels that one `seed` takes
HTTP_CONTROL_CONNECTIONS: Final = 64
HTTP_CONTROL_IDLE_SECONDS: Final = 600.0
#: On a test venue, `ctl` and `/control` wait so long for clients' last bytes, and then go on. The
#: verbs for which the fixture waits are refused over HTTP instead, after its time-out.
SETTLING_SECONDS: Final = 1.0
#: A test venue's memory for each port's `messages`, and the newest that it lists. Beyond
#: either, a first row of the type `LeftOut` says so.
MESSAGES_BYTES: Final = 512 * 1024
MESSAGES_LISTED: Final = 10_000
#: Further connections to the control socket wait, and one that stays silent so long makes way. A
#: request's texts may have 4,096 characters, and its numbers 63 bits.
CONTROL_CONNECTIONS: Final = 12  # fewer than the reserved descriptors
CROWDED_CONTROL_SECONDS: Final = 0.25
#: In an operator's `--reason`.
REASON_CHARACTERS: Final = 500
#: A firm's table of who trades with whom, and a reload's changed pairs, are abridged beyond these.
# Both grow with the square of a firm's ports, and nobody reads more than this.
TABLE_PORTS: Final = 100
REPORTED_PAIRS: Final = 10_000

#: ## Files

#: A larger file is refused.
CONFIG_BYTES: Final = 4 * 1024 * 1024  # room for thousands of ports and every listed symbol
PASSWORD_FILE_BYTES: Final = 1024  # room for the longest password in any encoding
SYMBOLS_FILE_BYTES: Final = 32 * 1024 * 1024  # thirty times Nasdaq's directory
SYMBOLS_FILE_LINES: Final = 400_000
#: So is a larger LOBSTER file, once unpacked.
# All of it is read before any is sent, into about 200 bytes a line.
REPLAY_BYTES: Final = 512 * 1024 * 1024
REPLAY_LINES: Final = 10_000_000
#: In a symbols or LOBSTER file.
LINE_CHARACTERS: Final = 65_536  # room for a legal notice
#: In a config or scenario: nested brackets or a dotted key's parts, one key or number, and all
#: dots.
# TOML's parser takes time or memory that grows faster than these do.
TOML_DEPTH: Final = 16
TOML_WORD_CHARACTERS: Final = 200
TOML_DOTS: Final = 250_000  # each may make a table, of half a kilobyte
#: Only so many are reported.
# A file with more mistakes is the wrong file, and finding the rest would only take time.
FILE_PROBLEMS: Final = 100
#: Of each. A config that needs more is refused.
# The journal, like ITCH, numbers symbols in two bytes; and ports too.
SYMBOLS_OR_PORTS_A_DAY: Final = 65_000

#: ## Certification

#: A client fails a case with more connections, messages or bytes to the venue, or bytes in an
#: answer or on stderr.
CASE_CONNECTIONS: Final = 500
CASE_MESSAGES: Final = 5000
CASE_BYTES: Final = 1024 * 1024
CASE_STDERR_BYTES: Final = 64 * 1024 * 1024

#: ## The journal, the clock and the standby

#: A larger jump of the machine's clock is logged, and believed only once it has lasted.
CLOCK_STEP_SECONDS: Final = 0.25
CLOCK_DOUBT_SECONDS: Final = 10.0
#: A longer move of a test clock within a trading day is refused, with `"luld"` or while a symbol
#: awaits its halt cross.
# The venue plays each five minutes by which a halt cross is put off meanwhile.
JUMP_IN_A_PAUSE_DAYS: Final = 7
#: Space that the journal takes ahead of need; at most an eighth of its size.
ALLOCATED_AHEAD_BYTES: Final = 1024 * 1024
#: A snapshot is due after this much journal, or the last snapshot's size if more.
# It bounds the work of a restart.
SNAPSHOT_AFTER_BYTES = 64 * 1024 * 1024
#: A leader that cannot reach NATS keeps its clients, in silence; then it becomes a standby.
LEAD_WITHOUT_QUORUM_SECONDS: Final = 30.0
#: A leader that uses the processor with no sign of progress then stops renewing its lease.
# It may be in an endless loop.
SILENT_WORK_SECONDS: Final = 30.0
#: NATS keeps days for an absent node. Then `keep_days` purges them, and it rejoins without them.
NODE_ABSENCE_DAYS: Final = 7

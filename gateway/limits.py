"""Every limit, with its reason. docs/limits.md gives the same table to operators.

Compiled code keeps a `Final` as a constant. Some are not `Final`, for the simulation to vary.
"""

from typing import Final

# The longest OUCH message is under 200 bytes, and a FIX order a few hundred.
PACKET_BYTES: Final = 4096
# SoupBinTCP's own suggestion.
LOGIN_SECONDS: Final = 30.0
# Connections not yet logged in, for one port. The oldest is closed to make room for a new one, so
# that idle connections cannot lock a client out.
WAITING_CONNECTIONS: Final = 128
# For one port and source address. Enough for typing mistakes, too few for guessing.
FAILED_LOGINS: Final = 20
FAILED_LOGIN_SECONDS: Final = 10.0
FAILED_LOGIN_SOURCES: Final = 10_000
# Log lines in one second, beyond which they are merged: the same line, and one event of one port.
LOG_REPEATS: Final = 100
LOG_LINES_A_PORT: Final = 500
# Problems: those kept for each port, those listed at once, and a port's log lines about them.
PROBLEMS_A_PORT: Final = 100
PROBLEMS_LISTED: Final = 1000
PROBLEM_LINES_IN_A_BURST: Final = 100
PROBLEM_LINES_A_SECOND: Final = 10
# Log or trace lines that wait for a slow reader: one port's, or the venue's own; and all ports'.
UNREAD_PORT_OUTPUT_BYTES: Final = 2 * 1024 * 1024
UNREAD_OUTPUT_BYTES: Final = 8 * 1024 * 1024
# At exit, how long those lines wait for a reader that has stopped, and for one that is slow.
STALLED_OUTPUT_SECONDS: Final = 1.0
LAST_OUTPUT_SECONDS: Final = 5.0
# The default of `max_http_connections`. A browser or a scraper keeps one or two.
HTTP_CONNECTIONS: Final = 128
HTTP_IDLE_SECONDS: Final = 5.0
HTTP_ANSWER_SECONDS: Final = 60.0
# The most of the trading thread's time that the status page and the metrics may take.
HTTP_SHARE: Final = 0.2
# Fewer than the reserved descriptors. Further ones wait; a silent one then soon has to make way.
CONTROL_CONNECTIONS: Final = 12
CROWDED_CONTROL_SECONDS: Final = 0.25
# A table of who trades with whom grows with the square of a firm's ports, and so can a reload's
# list of changed pairs. Nobody reads more than this.
TABLE_PORTS: Final = 100
REPORTED_PAIRS: Final = 10_000
# Room for the longest password in any encoding.
PASSWORD_FILE_BYTES: Final = 1024
# How long a login waits for the port's previous connection to end: if that is idle, and if busy.
HANDOVER_SECONDS: Final = 0.25
BUSY_HANDOVER_SECONDS: Final = 5.0
# A connection is read only when its last read has been dealt with; TCP holds back the rest.
READ_BYTES: Final = 16 * 1024
LOGIN_BYTES: Final = 16 * 1024
# The waiting ports share a round, and its replies leave together when it has been stored.
ROUND_SECONDS: Final = 0.01
SHORTEST_TURN_SECONDS: Final = 0.00025
# A port whose turn took this long goes behind the others, until it has used only this share of the
# time since, or for the longest wait.
SLOW_TURN_SECONDS: Final = 0.002
SLOW_PORT_SHARE: Final = 0.02
LONGEST_SLOW_SECONDS: Final = 10.0
# The venue's own turn is as long as a round, or has this much work: orders and symbols looked at.
OWN_TURN_WORK = 2000
# After a restart, the venue does what came due meanwhile, each thing at its own time, up to this
# much work. Then it goes straight to the present.
CATCH_UP_WORK = 1_000_000
# After a round, the engine task waits this long for the next order before it lets other tasks run.
LINGER_SECONDS = 0.001
# Writing to feeds and to clients that are behind, between two rounds.
WRITE_SECONDS: Final = 0.001
NOT_READING_SECONDS: Final = 2.0
# A MoldUDP64 packet. With its IP and UDP headers it fits an Ethernet frame, even in most tunnels.
MOLD_PACKET_BYTES: Final = 1400
# How long End of Session is repeated. The next session's packets wait for that.
MOLD_ENDING_SECONDS: Final = 2.0
# Each keeps a file open. Only a socket that takes nothing for days on end leaves so many.
MOLD_WAITING_SESSIONS: Final = 8
# Replies to re-requests in a second, and the addresses whose replies are counted.
MOLD_REQUESTS_AN_ADDRESS: Final = 500
MOLD_REQUESTS_A_PORT: Final = 2000
MOLD_REQUEST_SOURCES: Final = 10_000
# The most of the trading thread's time that a port's re-requests may take, refused ones included.
MOLD_REQUEST_SHARE: Final = 0.2
# Messages kept from beyond a sequence gap; the others come again with the resend.
FIX_QUEUED_MESSAGES: Final = 1000
FIX_WAITING_RESENDS: Final = 16
# A port's newest messages stay in memory until they fill a block; older ones are read from disk.
STREAM_BLOCK_BYTES = 64 * 1024
# A closing connection may go on reading its last messages. The first is how long it may be idle
# meanwhile, and the second how long it has in all.
FAREWELL_SECONDS: Final = 15.0
LONGEST_FAREWELL_SECONDS: Final = 900.0
# For one trading port. A feed has twice its `max_subscribers`.
CLOSING_CONNECTIONS: Final = 8
# Never given to clients, so that a snapshot, a new day or an operator can always open a file.
RESERVED_DESCRIPTORS: Final = 24
# The default of a port's `max_open_orders`: under 1 GB.
OPEN_ORDERS: Final = 2_000_000
# The default of a firm's `max_moving_orders`, in one symbol. Any client's order may move them all.
MOVING_ORDERS: Final = 1000
# The default of a feed's `max_subscribers`. Each costs a write for every batch.
SUBSCRIBERS: Final = 256
# The default of a port's `max_rejects_per_second`. A message that changes nothing is still stored.
REJECTS_PER_SECOND: Final = 1000
REJECTS_IN_A_BURST: Final = 50_000
REJECT_BYTES: Final = 256  # a longer message counts as several
# A smaller jump of the machine's clock is followed. A larger one is believed once it has lasted.
CLOCK_STEP_SECONDS: Final = 0.25
CLOCK_DOUBT_SECONDS: Final = 10.0
# The venue plays each five minutes by which a halt cross is put off meanwhile.
JUMP_IN_A_PAUSE_DAYS: Final = 7
# Room for thousands of ports and every listed symbol.
CONFIG_BYTES: Final = 4 * 1024 * 1024
# In a config or a scenario. TOML's parser takes time or memory that grows faster than these do.
TOML_DEPTH: Final = 16
TOML_WORD_CHARACTERS: Final = 200
# A file with more mistakes is the wrong file, and finding the rest would only take time.
FILE_PROBLEMS: Final = 100
# Thirty times Nasdaq's directory.
SYMBOLS_FILE_BYTES: Final = 32 * 1024 * 1024
SYMBOLS_FILE_LINES: Final = 400_000
# A LOBSTER file, unpacked. All of it is read before any is sent, into about 200 bytes a line.
REPLAY_BYTES: Final = 512 * 1024 * 1024
REPLAY_LINES: Final = 10_000_000
# A line of either file. It has room for a legal notice.
LINE_CHARACTERS: Final = 65_536
# The journal, like ITCH, numbers symbols in two bytes; and ports too.
SYMBOLS_OR_PORTS_A_DAY: Final = 65_000
# A leader that is cut off is silent once its lease has run out, and must let its clients go.
LEAD_WITHOUT_QUORUM_SECONDS: Final = 30.0
# Space that the journal takes before it needs it; at most an eighth of its size.
ALLOCATED_AHEAD_BYTES: Final = 1024 * 1024
# A snapshot is due when the journal has grown by this much, or by the last snapshot's size if that
# is more. It bounds the work of a restart.
SNAPSHOT_AFTER_BYTES: Final = 64 * 1024 * 1024
# A leader that uses the processor but shows no other progress may be in an endless loop.
SILENT_WORK_SECONDS: Final = 30.0
# The stream keeps the days that an absent node has yet to copy, but not for ever.
NODE_ABSENCE_DAYS: Final = 7

"""What a venue's servers have said, over restarts, since it was made or last reset."""

from collections import Counter

from pytest_ouchgate.controls import Row
from pytest_ouchgate.process import TRACE_LINES, LogEntry, ServerProcess, matching, weight_of


class Record:
    def __init__(self) -> None:
        self.stale_logins: Counter[str] = Counter()  # by port: those that the test has since ended
        self._servers: list[ServerProcess] = []
        self._old_problems: list[Row] = []

    def follow(self, server: ServerProcess) -> None:
        self.stale_logins, self._old_problems = self.logins(), []
        self._servers.append(server)

    def forget(self, problems: list[Row]) -> None:
        """`problems` are the running server's, which keeps them from day to day."""
        del self._servers[:-1]
        self._servers[0].forget()
        self.stale_logins, self._old_problems = Counter(), problems

    def output(self) -> tuple[list[LogEntry], list[str]]:
        """The log, and the end of the trace."""
        outputs = [server.output() for server in self._servers]
        trace = [line for _, lines in outputs for line in lines]
        return [entry for log, _ in outputs for entry in log], trace[-TRACE_LINES:]

    def logins(self) -> Counter[str]:
        logins: Counter[str] = Counter()
        for entry in matching(self.output()[0], "logged_in"):
            logins[entry["port"]] += weight_of(entry)
        return logins

    def new_among(self, problems: list[Row]) -> list[Row]:
        """The server counts a repeat of a port's latest problem in that problem's row."""
        old, new = Counter[str](), []
        for row in self._old_problems:
            old[row["port"]] += row["left_out"] + row["count"]
        for row in map(dict, problems):
            for key in "left_out", "count":  # in the order in which they happened
                seen = min(row[key], old[row["port"]])
                row[key] -= seen
                old[row["port"]] -= seen
            if row["count"]:
                new.append(row)
        return new

"""From a file to a `Config`, or to every problem with it."""

import os
import re
import tomllib
from collections.abc import Iterable
from contextlib import suppress
from ipaddress import ip_address
from pathlib import Path
from typing import Any

import msgspec

from engine.state.terms import ROUTING_OPTIONS
from gateway import limits
from gateway.address import parse_address
from gateway.config import keys, values
from gateway.config.aiq_problems import aiq_problems
from gateway.config.client_tls import client_certificate
from gateway.config.document import Document, FileProblems, Table, read_toml
from gateway.config.exposure import is_loopback, open_doors
from gateway.config.listing import listed_as, read_listing
from gateway.config.password_file import read_password
from gateway.config.settings import (
    CONTROL,
    DEFAULT_DATA_DIR,
    METHODS,
    ONLY_SINCE_2024,
    PAGE,
    PRESET,
    Config,
    Settings,
)
from gateway.config.tls import Certificate, server_certificate
from gateway.config.values import path_in
from gateway.errors import InputError
from gateway.text import some_of, suggest
from gateway.textfile import read_text
from protocol.table import DEFAULT, FIX42, FIX44, GLIMPSE50, ITCH50, PROTOCOLS

_NEEDS_2024 = 'needs venue.aiq_rules = "2024"'
FEEDS_GUARDS = "allowed_addresses", "max_subscribers", "tls_client_ca"
_SOUP_WIDTHS = {"username": 6, "password": 10}
_MOLD_EXAMPLE = '{ to = "127.0.0.1:17000", requests = 17001 }'


def load_config(path: Path, *, to_serve: bool = True) -> Config:
    """Commands that start no venue pass `to_serve=False`. A secret may be out of their reach, and
    the file may be that of a venue which an earlier release began, with settings now refused."""
    return parse_config(path, read_toml(path), to_serve=to_serve)


def parse_config(path: Path, raw: Table, *, to_serve: bool = True) -> Config:
    config = _Loader(path, need_passwords=to_serve).load(raw)
    if to_serve and (problems := [*open_doors(config), *config.aiq_problems]):
        raise FileProblems(path, problems)
    return config


def data_dir_of(path: Path) -> Path:
    """Even from a file with mistakes: the operator must reach the venue while editing it."""
    try:
        venue = read_toml(path).get("venue")
    except FileProblems as problems:
        text = read_text(path, limits.CONFIG_BYTES)
        written = re.search(r"""^[ \t]*data_dir[ \t]*=[ \t]*["'].*""", text, re.MULTILINE)
        try:
            venue = tomllib.loads(written[0] if written else "")
        except ValueError:
            raise problems from None
    named = venue.get("data_dir") if isinstance(venue, dict) else None
    return path_in(path.parent, named.strip() if isinstance(named, str) else DEFAULT_DATA_DIR)


class _Loader(Document):
    def __init__(self, path: Path, need_passwords: bool) -> None:
        super().__init__(path)
        self.need_passwords = need_passwords
        self.passwords: dict[str, str] = {}
        self.certificates: dict[str, Certificate] = {}
        self.secret_files: dict[str, Path] = {}
        self.venue: Table = {}
        self.firms: dict[str, Table] = {}
        self.tcp_ports: dict[int, str] = {}  # the table that listens on each

    def load(self, raw: Table) -> Config:
        top = self.table("", raw, keys.TOP)
        self.venue = self.table("venue", top.get("venue", {}), keys.VENUE)
        if self.venue and "preset" in top["venue"]:  # a misspelled one brings no further messages
            self.venue["preset"] = "nasdaq"
        not_wanted = {"schedule"} if "hours" in self.venue else set()
        self._apply_preset(self.venue, set(keys.VENUE) - not_wanted)
        listing = read_listing(self, top, self.venue)
        for owner in PAGE, CONTROL:
            self._take_password(owner, dict(self.venue), self.venue, optional=True)
        self._claim(self.tcp_ports, "venue", "http_port", self.venue.get("http_port", 0))
        if "clock_start" in self.venue and not self.venue.get("clock_control"):
            self.refuse(
                "venue", "clock_start", self.venue["clock_start"], "needs clock_control = true"
            )
        self._check_schedule()
        self._offer_aiq_methods()
        journal = self._journal(top.get("journal", {}))
        for mpid, table in self.named_tables("firms", top.get("firms", {}), values.mpid).items():
            self.firms[mpid] = self._read(f"firms.{mpid}", table, keys.FIRM)
            self._check_aiq(f"firms.{mpid}", self.firms[mpid], [mpid])
        self._respell_restrictions(listing.symbols)
        ports = {
            name: self._port(f"ports.{name}", table)
            for name, table in self.named_tables("ports", top.get("ports", {}), values.name).items()
        }
        self._molds(ports)
        self._find_feeds(ports, top.get("ports", {}))
        for name, port in ports.items():
            if "feed" in port and not self.problems:
                self._guard_as_its_feed(f"ports.{name}", port, ports[port["feed"]])
        away = {
            name: self._away(f"away.{name}", table)
            for name, table in self.named_tables("away", top.get("away", {}), values.name).items()
        }
        routing = self._routing(top.get("routing", {}), list(away))
        if not ports:
            self.problems.append("there is no port; add a table such as [ports.port1]")
        if max(len(ports), len(listing.symbols)) > limits.SYMBOLS_OR_PORTS_A_DAY:
            self.problems.append(f"more than {limits.SYMBOLS_OR_PORTS_A_DAY} symbols or ports")
        self.raise_problems()
        tables = {"journal": journal, "firms": self.firms, "ports": ports, "away": away}
        tables |= {"venue": self.venue | {"symbols": listing.symbols}, "symbols": listing.settings}
        settings = msgspec.convert({"routing": routing, **tables}, Settings)
        return Config(
            self.path.absolute(),
            settings,
            self.passwords,
            self.certificates,
            self.secret_files,
            names_hours="hours" in self.venue,
            symbols_file=listing.path,
            symbol_warnings=listing.warnings,
            symbols_seem_cut_short=listing.file.seems_cut_short,
            respelled=listing.file.respelled,
            aiq_problems=aiq_problems(settings, self.firms),
        )

    def _read(self, where: str, raw: Any, declared: keys.Keys) -> Table:
        return self.table(where, raw, declared, declared.required)

    def _apply_preset(self, table: Table, taken: set[str]) -> None:
        for key in taken & PRESET.keys() if "preset" in self.venue else ():
            table.setdefault(key, PRESET[key])

    def _respell_restrictions(self, symbols: tuple[str, ...]) -> None:
        key = "restricted_symbols"
        firms = [firm for firm in self.firms.values() if key in firm]
        meant = listed_as([each for firm in firms for each in firm[key]], symbols if firms else ())
        for firm in firms:
            firm[key] = tuple(dict.fromkeys(name for each in firm[key] for name in meant[each]))

    def _journal(self, raw: Table) -> Table:
        journal = self._read("journal", raw, keys.JOURNAL)
        if journal and set(raw) & set(keys.JOURNAL) - {"sync"}:
            self.problems += [
                f"journal.{key} is missing" for key in ("nats", "stream") if key not in raw
            ]
            self._take_password("journal", raw, journal, optional=True)
            self._note_key_file("journal", journal)
        return journal

    def _port(self, where: str, raw: Table) -> Table:
        port = self._read(where, raw, keys.PORT)
        # None if it is misspelled, and then nothing is said that depends on it.
        protocol = PROTOCOLS.get(port.get("protocol", "")) if "protocol" in raw else DEFAULT
        is_fix, allowed = protocol is not None and protocol.is_fix, set(keys.PORT)
        if protocol is FIX44 and port.get("dialect") == "nasdaq":
            why = f"Nasdaq has no {FIX44.title}; use {FIX42.name}"
            self.refuse(where, "dialect", raw["dialect"], why)
        if protocol:
            is_drop_copy = is_fix and "drop_copy" in raw
            allowed = keys.of_port(protocol, is_drop_copy)
            kind = "drop copy" if is_drop_copy else protocol.name
            for key in [key for key in port if key not in allowed]:
                self.refuse(where, key, raw[key], f"does not apply to a port that is {kind}")
            if "mpid" in allowed and "mpid" not in raw:
                self.problems.append(f"{where}.mpid is missing")
            self._apply_preset(port, allowed - {"dialect"} if protocol is FIX44 else allowed)
        self._check_aiq(where, port, filter(None, [port.get("mpid"), *port.get("extra_mpids", ())]))
        self._claim(self.tcp_ports, where, "listen", port.get("listen", 0))
        port["has_password"] = self._take_password(where, raw, port, optional=is_fix)
        self._note_key_file(where, port)
        if protocol is not GLIMPSE50 or raw.keys() & {"tls_cert", "tls_key"}:  # else the feed's
            self._load_certificate(where, raw, port)
        if is_fix:
            self._check_fix_port_aiq(where, {key: port[key] for key in port if key in allowed})
        elif protocol:
            self._check_soup_login(where, port)
        return port

    def _molds(self, ports: dict[str, Table]) -> None:
        """Parses each in place."""
        molds: dict[str, Table] = {}
        for name, port in ports.items():
            where = f"ports.{name}.mold"
            if isinstance(port.get("mold"), dict):
                molds[where] = port["mold"] = self._read(where, port["mold"], keys.MOLD)
            elif "mold" in port:
                why = f"must be a table: {_MOLD_EXAMPLE}"
                self.refuse(f"ports.{name}", "mold", port["mold"], why)
        udp_ports: dict[int, str] = {}
        for where, mold in molds.items():
            self._claim(udp_ports, where, "requests", mold.get("requests", 0))
        sending: dict[str, str] = {}
        for where, mold in molds.items():
            if "to" in mold and (why := _why_no_destination(mold["to"], udp_ports)):
                self.refuse(where, "to", mold["to"], why)
            elif "to" in mold and (first := sending.setdefault(mold["to"], where)) != where:
                why = f"{first} sends there too, and a handler could not tell them apart"
                self.refuse(where, "to", mold["to"], why)

    def _find_feeds(self, ports: dict[str, Table], raw: Table) -> None:
        """Gives each GLIMPSE port its `feed`, in place."""
        if any("protocol" in raw[name] and "protocol" not in ports[name] for name in ports):
            return  # the misspelled one may be the feed
        feeds = [name for name, port in ports.items() if port.get("protocol") == ITCH50.name]
        for name, port in ports.items():
            where, feed = f"ports.{name}", port.get("feed", "")
            if port.get("protocol") != GLIMPSE50.name or feed in feeds:
                continue
            if not feeds:
                self.problems.append(
                    f'{where} gives snapshots of a feed; add a port with protocol = "{ITCH50.name}"'
                )
            elif feed:
                self.refuse(
                    where, "feed", feed, f"is no {ITCH50.name} port; {suggest(feed, feeds)}"
                )
            elif len(feeds) == 1:
                port["feed"] = feeds[0]
            elif "feed" not in raw[name]:
                why = f"there are several {ITCH50.name} ports: {some_of(feeds)}"
                self.problems.append(f"{where}.feed is missing, and {why}")

    def _guard_as_its_feed(self, where: str, port: Table, feed: Table) -> None:
        """A snapshot shows what the feed does, so a key that is left out must not open it wider."""
        wanted = FEEDS_GUARDS if "tls_cert" in port else (*FEEDS_GUARDS, "tls_cert", "tls_key")
        port |= {key: feed[key] for key in wanted if key in feed and key not in port}
        self._load_certificate(where, port, port)

    def _check_schedule(self) -> None:
        venue = self.venue
        if "schedule" in venue and "hours" in venue:
            self.refuse("venue", "hours", venue["hours"], "cannot go with schedule; remove one")
        for key in "holidays", "early_closes":
            if key in venue and "schedule" not in venue:
                why = 'needs schedule = "nasdaq"' + " in place of hours" * ("hours" in venue)
                if "preset" in venue:
                    why = "needs the preset's schedule, which hours turns off; remove one"
                self.refuse("venue", key, list(venue[key]), why)

    def _load_certificate(self, where: str, raw: Table, port: Table) -> None:
        for key in "tls_key", "tls_client_ca":
            if key in port and "tls_cert" not in raw:
                self.refuse(where, key, port[key], "needs tls_cert")
        if "tls_cert" in port and self.need_passwords:
            files = [port.get(key, "") for key in ("tls_cert", "tls_key", "tls_client_ca")]
            try:
                self.certificates[where] = server_certificate(self.path.parent, *files)
            except InputError as error:
                self.problems.append(f"{where}.{error}")

    def _load_link_certificate(self, where: str, raw: Table, link: Table) -> None:
        files = {key: link.get(key, "") for key in ("tls_ca", "tls_cert", "tls_key")}
        if not link.setdefault("tls", any(files.values())):
            for key in filter(files.get, files):
                self.refuse(where, key, link[key], "has no use with tls = false")
        elif "tls_key" in link and "tls_cert" not in raw:
            self.refuse(where, "tls_key", link["tls_key"], "needs tls_cert")
        elif self.need_passwords:
            self._note_key_file(where, link)
            try:
                self.certificates[where] = client_certificate(self.path.parent, *files.values())
            except InputError as error:
                self.problems.append(f"{where}.{error}")

    def _note_key_file(self, where: str, table: Table) -> None:
        key = "tls_key" if "tls_key" in table else "tls_cert"
        if key in table:
            self.secret_files[f"{where}.{key}"] = path_in(self.path.parent, table[key])

    def _check_fix_port_aiq(self, where: str, port: Table) -> None:
        why = (
            "at Nasdaq, port-level anti-internalization needs OUCH, and a FIX port has its firm's"
            " MPID-wide method; set it under [firms], or set venue.fix_port_aiq = true"
        )
        for key in "group_id", "aiq", "aiq_level":
            if key in port and not self.venue.get("fix_port_aiq"):
                self.refuse(where, key, port[key], why)

    def _check_aiq(self, where: str, table: Table, mpids: Iterable[str]) -> None:
        method, level = table.get("aiq", "off"), table.get("aiq_level")
        too_new = () if self.venue.get("aiq_rules") == "2024" else ONLY_SINCE_2024
        offered = ["off", *self.venue.get("aiq_methods", METHODS)]
        if method in too_new:
            self.refuse(where, "aiq", method, _NEEDS_2024)
        elif method not in offered:
            self.refuse(where, "aiq", method, f"venue.aiq_methods offers only {', '.join(offered)}")
        if level in too_new:
            self.refuse(where, "aiq_level", level, _NEEDS_2024)
        for mpid in mpids if level in ("organization", "affiliate") else ():
            if level not in self.firms.get(mpid, {}):
                self.refuse(where, "aiq_level", level, f"firms.{mpid} has no {level}")

    def _away(self, where: str, raw: Table) -> Table:
        away = self._read(where, raw, keys.AWAY)
        for link in [link for link in ("orders", "quotes") if link in away]:
            written, inside = away[link], f"{where}.{link}"
            away[link] = self._read(inside, written, keys.AWAY_LOGIN)
            if isinstance(written, dict):
                self._take_password(inside, written, away[link])
                self._check_soup_login(inside, away[link])
                self._load_link_certificate(inside, written, away[link])
        return away

    def _routing(self, raw: Table, away: list[str]) -> Table:
        def known(name: object) -> object:
            if name not in away:
                raise ValueError(f"is no [away] venue; {suggest(str(name), away)}")
            return name

        routing = self._read("routing", raw, keys.ROUTING)
        parsers = dict.fromkeys(ROUTING_OPTIONS, values.list_of(known))
        tables = self.table("routing.tables", routing.get("tables", {}), parsers)
        # The others get their default when they are used, so that older configs read as before.
        return routing | {"tables": dict.fromkeys(["MOPP", "MOPB"], tuple(away)) | tables}

    def _offer_aiq_methods(self) -> None:
        if self.venue.get("aiq_rules") == "2024":
            self.venue.setdefault("aiq_methods", [name for name in METHODS if name != "off"])
        elif set(offered := self.venue.get("aiq_methods", ())) & set(ONLY_SINCE_2024):
            self.refuse("venue", "aiq_methods", list(offered), _NEEDS_2024)

    def _claim(self, taken: dict[int, str], where: str, key: str, number: int) -> None:
        if number and taken.setdefault(number, where) != where:
            why = f"{taken[number]} listens there too; each needs its own number"
            self.refuse(where, key, number, why)

    def _take_password(self, owner: str, raw: Table, table: Table, optional: bool = False) -> bool:
        """Move the password out of the settings, which are journalled. False if there is none."""
        where, plain_key = keys.password_key(owner)
        named = _, env_key, file_key = [plain_key + ending for ending in ("", "_env", "_file")]
        password, variable, file = (table.pop(key, None) for key in named)
        given = [key for key in named if key in raw]
        if len(given) > 1 or not (given or optional):
            one, other, *_ = given or named
            self.problems.append(f"{where} needs either {one} or {other}, and not both")
        elif file is not None:
            path = self.secret_files[f"{where}.{file_key}"] = path_in(self.path.parent, file)
            try:
                password = read_password(path)
            except InputError as error:
                if self.need_passwords:
                    self.problems.append(f"{where}.{file_key}: {error}")
        elif variable is not None and (self.need_passwords or variable in os.environ):
            try:
                password = values.credential(os.environ.get(variable, ""))
            except ValueError as error:
                why = str(error) if variable in os.environ else "is not set"
                self.refuse(where, env_key, variable, f"that environment variable {why}")
        if password is not None:
            self.passwords[owner] = password
        return bool(given)

    def _check_soup_login(self, where: str, table: Table) -> None:
        login = {"username": table.get("username", ""), "password": self.passwords.get(where, "")}
        for key, width in _SOUP_WIDTHS.items():
            if len(login[key]) > width:
                named = f"{key}_file" if f"{where}.{key}_file" in self.secret_files else key
                why = f"SoupBinTCP allows at most {width} characters"
                self.refuse(where, named, login[key], why)


def _why_no_destination(to: str, udp_ports: dict[int, str]) -> str:
    host, port = parse_address(to)
    with suppress(ValueError):  # a host name
        if ip_address(host).is_unspecified:
            return "must be one host or a multicast group, such as 127.0.0.1:17000"
    if is_loopback(host) and port in udp_ports:
        return f"that is the re-request port of {udp_ports[port]}; give the handler's own port"
    return ""

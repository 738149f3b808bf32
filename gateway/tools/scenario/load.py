"""From a file to a `Scenario`, or to every problem with it."""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from gateway.config import keys, values
from gateway.config.document import Document, Table, read_toml
from gateway.config.load import parse_config
from gateway.config.settings import Settings
from gateway.tools.scenario.steps import Step, read_step
from pytest_ouchgate.defaults import fill_in

_CONFIG: dict[str, values.Parser] = {**keys.TOP, "preset": keys.VENUE["preset"]}
_TOP = {**_CONFIG, "title": values.title, "steps": values.anything}
_AWAY = {key: keys.AWAY[key] for key in ("affiliate", "affiliate_exempt")}
_ANY_LOGIN = {"address": "127.0.0.1:1", "username": "U", "password": "test"}

StepReader = Callable[[Document, int, object, Settings, Table], Step | None]


@dataclass(frozen=True)
class Scenario:
    path: Path
    title: str
    tables: Table
    aways: Table
    settings: Settings
    steps: list[Step]


def load_scenario(path: Path) -> Scenario:
    return scenario_of(Document(path), read_toml(path), read_step)


def scenario_of(document: Document, written: Table, read: StepReader) -> Scenario:
    path, top = document.path, document.table("", written, _TOP, ["ports", "steps"])
    for name in "venue", "routing":
        document.is_table(name, top.get(name, {}))
    document.named_tables("ports", top.get("ports", {}), values.name)
    aways = {
        name: document.table(f"away.{name}", table, _AWAY)
        for name, table in document.named_tables("away", top.get("away", {}), values.name).items()
    }
    if "steps" in top and not (isinstance(top["steps"], list) and top["steps"]):
        document.problems.append("steps must be a list of at least one step")
    document.raise_problems()

    tables = {name: top[name] for name in _CONFIG if name in top and name != "away"}
    logins = {name: {"orders": _ANY_LOGIN, "quotes": _ANY_LOGIN} for name in aways}
    settings = parse_config(path, fill_in(copy.deepcopy(tables) | {"away": logins}, int)).settings
    steps = []
    for number, raw in enumerate(top["steps"], 1):
        steps.append(read(document, number, raw, settings, aways))
        document.give_up_if_hopeless()
    document.raise_problems()
    title = top.get("title", path.stem)
    return Scenario(path, title, tables, aways, settings, [step for step in steps if step])

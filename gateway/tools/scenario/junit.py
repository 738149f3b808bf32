from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element, ElementTree, SubElement

from gateway.journal.records import storage_errors
from gateway.text import printable, printable_lines

_COUNTED_AS = {"failure": "failures", "error": "errors", "skipped": "skipped"}


class Entry(NamedTuple):
    group: str | Path
    name: str
    seconds: float
    trouble: str  # failure, error or skipped; empty for a pass
    why: str


def write_junit(path: Path, entries: list[Entry]) -> None:
    troubles = [entry.trouble for entry in entries]
    counts = {name: str(troubles.count(trouble)) for trouble, name in _COUNTED_AS.items()}
    root = Element("testsuites")
    suite = SubElement(root, "testsuite", {"tests": str(len(entries)), **counts}, name="ouchgate")
    for entry in entries:
        names = {"classname": printable(entry.group), "name": printable(entry.name)}
        case = SubElement(suite, "testcase", names, time=f"{entry.seconds:.3f}")
        if entry.trouble:
            why = printable_lines(entry.why)  # XML has no control characters
            SubElement(case, entry.trouble, message=why.partition("\n")[0]).text = why
    with storage_errors("write", path):
        path.parent.mkdir(parents=True, exist_ok=True)
        ElementTree(root).write(path, "utf-8", xml_declaration=True)

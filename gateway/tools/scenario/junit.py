from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement

from gateway.journal.records import storage_errors
from gateway.text import printable
from gateway.tools.scenario.play import Outcome


def write_junit(path: Path, outcomes: list[Outcome], bad_files: dict[Path, str]) -> None:
    counts = {
        "tests": len(outcomes) + len(bad_files),
        "failures": sum(bool(outcome.failure) for outcome in outcomes),
        "errors": len(bad_files),
    }
    root = Element("testsuites")
    suite = SubElement(root, "testsuite", {k: str(n) for k, n in counts.items()}, name="ouchgate")
    for outcome in outcomes:
        case = _case(suite, outcome.scenario.path, outcome.scenario.title, outcome.seconds)
        if outcome.failure:
            _trouble(case, "failure", outcome.failure)
    for file, problems in bad_files.items():
        _trouble(_case(suite, file, file.stem, 0), "error", problems)
    with storage_errors("write", path):
        path.parent.mkdir(parents=True, exist_ok=True)
        ElementTree(root).write(path, "utf-8", xml_declaration=True)


def _case(suite: Element, file: Path, title: str, seconds: float) -> Element:
    names = {"classname": printable(file), "name": printable(title)}
    return SubElement(suite, "testcase", names, time=f"{seconds:.3f}")


def _trouble(case: Element, kind: str, text: str) -> None:
    lines = [printable(line) for line in text.split("\n")]  # XML cannot hold control characters
    SubElement(case, kind, message=lines[0]).text = "\n".join(lines)

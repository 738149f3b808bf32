from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement

from gateway.journal.records import storage_errors
from gateway.text import printable
from gateway.tools.scenario.play import ScenarioResult


def write_junit(path: Path, results: list[ScenarioResult], bad_files: dict[Path, str]) -> None:
    counts = {
        "tests": len(results) + len(bad_files),
        "failures": sum(bool(result.failure) for result in results),
        "errors": len(bad_files),
    }
    root = Element("testsuites")
    suite = SubElement(root, "testsuite", {k: str(n) for k, n in counts.items()}, name="ouchgate")
    for result in results:
        case = _case(suite, result.scenario.path, result.scenario.title, result.seconds)
        if result.failure:
            _trouble(case, "failure", result.failure)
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

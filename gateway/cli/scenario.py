"""`scenario` and `demo`."""

import sys
from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from gateway.errors import InputError
from gateway.text import printable_lines


def scenario(
    paths: Annotated[list[Path], typer.Argument(metavar="FILE...")],
    config: Annotated[
        Path | None,
        typer.Option(
            "--config", "-c", help="Use the venue running on this config. It has no default."
        ),
    ] = None,
    junit: Annotated[Path | None, typer.Option(help="Write JUnit XML here.")] = None,
    verbose: Annotated[bool, typer.Option("--verbose", "-v", help="Show each message.")] = False,
    timeout: Annotated[float, typer.Option(min=0.1, max=3600, help="Seconds for a message.")] = 10,
) -> None:
    """Run TOML scenarios. Exit 0 for a pass, 1 for a failed expectation, 2 for a bad file."""
    from gateway.config.load import load_config
    from gateway.tools.scenario.junit import Entry, write_junit
    from gateway.tools.scenario.load import load_scenario
    from gateway.tools.scenario.play import check_fits, play

    def say(text: str) -> None:
        if verbose:
            print(printable_lines(text), flush=True)

    running = None if config is None else load_config(config)
    outcomes, bad_files = [], {}
    for path in paths:
        try:
            loaded = load_scenario(path)
            if running is not None:
                check_fits(loaded, running)
        except InputError as error:
            bad_files[path] = str(error)
            print(f"BAD   {error}", file=sys.stderr)
            continue
        say(f"\n{loaded.title}")
        outcomes.append(outcome := play(loaded, running, timeout, say))
        say("")
        print(f"{'FAIL' if outcome.failure else 'pass'}  {path.name}: {loaded.title}", flush=True)
        if outcome.failure:
            print(f"{path}, {outcome.failure}")
    if junit is not None:
        entries = [
            Entry(o.scenario.path, o.scenario.title, o.seconds, o.failure and "failure", o.failure)
            for o in outcomes
        ]
        entries += [Entry(file, file.stem, 0, "error", why) for file, why in bad_files.items()]
        write_junit(junit, entries)
    failed = sum(bool(outcome.failure) for outcome in outcomes)
    print(
        f"\nScenarios: {len(outcomes) - failed} good, {failed} failed, {len(bad_files)} bad files"
    )
    raise typer.Exit(2 if bad_files else 1 if failed else 0)


def demo() -> None:
    """Play the rules' examples over TCP, on real servers at free loopback ports."""
    folder = Path(str(files("gateway.tools.scenario") / "examples"))
    print(f"Playing the scenarios in {folder}")
    scenario(sorted(folder.glob("*.toml")), verbose=True)

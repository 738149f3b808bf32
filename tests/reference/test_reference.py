"""docs/reference/ is written from the product's declarations, by `make reference`."""

import os

import pytest

from tests.reference import commands, config, limits, rejects
from tests.support.environment import ROOT

PAGES = {"commands": commands, "config": config, "limits": limits, "rejects": rejects}


@pytest.mark.parametrize("name", PAGES)
def test_the_page_is_current(name):
    path, text = ROOT / f"docs/reference/{name}.md", PAGES[name].page()
    if os.environ.get("WRITE_REFERENCE"):
        path.write_text(text)
    assert path.read_text() == text, "run `make reference`"

"""The manual's examples that need Lean."""

import re

import pytest

from test_docs import PAGES, run_examples
from two_checkers import built_program  # noqa: F401

TEXTS = {page.name: page.read_text(encoding="utf-8") for page in PAGES}


@pytest.mark.parametrize(
    "name", [name for name in TEXTS if re.search(r"\$ ddpcheck .*--checker lean", TEXTS[name])]
)
def test_examples_run_as_shown(name):
    run_examples(TEXTS[name], with_lean=True)

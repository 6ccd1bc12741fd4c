import re

from ddpcheck.claims.ledger import CLAIMS
from support import ROOT


def test_the_manual_gives_a_verdict_on_every_claim():
    page = (ROOT / "docs" / "claims.md").read_text(encoding="utf-8")
    verdicts = page.partition("## Verdicts")[2].partition("\n## ")[0]
    assert re.findall(r"^\| `([\w-]+)` \|", verdicts, re.MULTILINE) == list(CLAIMS)

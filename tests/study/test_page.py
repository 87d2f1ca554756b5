"""The page: what it leads with, that names stay text, and that it tells of no outcome."""

import json
import re
from html.parser import HTMLParser

import numpy as np
import pytest

import seqsim
from seqsim.live.noise import OpenDpRng
from seqsim_builtin.anytime.groups import OpenGroups

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:Note")]
REPORT = ("--report", "--out", "out")


class Parsed(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.tags, self.addresses, self.text = set(), [], ""
        self.feed(re.sub(r"(?s)<style>.*?</style>", "", page))
        self.text = " ".join(self.text.split())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.addresses += [value for key, value in attributes if key in ("src", "href")]

    def handle_data(self, data):
        self.text += f" {data}"


def page(shop):
    return (shop.folder / "out/report.html").read_text(encoding="utf-8")


def test_it_leads_with_the_findings_and_needs_no_other_file(shop):
    shop.write("epsilon: 2", "epsilon: 2\nseed: 10")
    shop.export(9000)
    out = shop.run(*REPORT).out
    assert max(map(len, out.splitlines())) <= 80
    parsed = Parsed(page(shop))
    found = (
        "Variant C is worse than A on crashed. Variant B is better than A on bought and revenue."
    )
    assert found in " ".join(out.split())[:300]
    assert found in parsed.text[:300]
    for phrase in ("Rows used and left out", 'any false "better" or "worse"', "α to itself"):
        assert phrase in parsed.text
    assert len(parsed.addresses) == 1 + 6  # The icon, and a panel for each comparison.
    assert all(address.startswith("data:") for address in parsed.addresses)
    assert [path.name for path in (shop.folder / "out").iterdir()] == ["report.html"]
    assert "study.state" not in page(shop)


def test_names_with_markup_stay_text(shop):
    metric, variant = "<script>alert(1)</script> {x}", "<u>$\\frac{a$ & [red]"
    users = shop.users(900)
    users["variant"] = [variant if arm == "B" else arm for arm in users["variant"]]
    shop.export(users)
    shop.write(
        *("bought: {", f"{json.dumps(metric)}: {{column: bought, "),
        *("[B, C]", f"[{json.dumps(variant)}, C]\nname: <i>mine</i>"),
    )
    out = shop.run("--look", *REPORT).out
    for text in (page(shop), seqsim.monitor("study.yaml")._repr_html_()):
        parsed = Parsed(text)
        assert not parsed.tags & {"script", "u", "i"}
        assert metric in parsed.text
    assert variant in Parsed(page(shop)).text
    assert variant in out


def test_a_tests_page_draws_z_and_the_interval(shop, cli):
    shop.export(600)
    words = "--column bought --arm variant --control A --treated B --h0 0.3 --h1 0.4 --epsilon 1"
    assert cli("test", "users.csv", *words.split(), *REPORT).status == 0
    parsed = Parsed(page(shop))
    assert len(parsed.addresses) == 1 + 2
    assert "efficacy boundary" in parsed.text
    assert "ε=1" in parsed.text


@pytest.mark.parametrize("count", [500, 1400])
def test_neighbouring_files_differ_only_through_the_releases(shop, monkeypatch, count):
    """With the releases held fixed, one person's outcomes, blank or not, change no output."""
    noisy, released = OpenGroups._noisy, []

    def record(groups, looks, sums):
        released.append(noisy(groups, looks, sums).copy())
        return released[-1].copy()

    def outputs(users):
        shop.state.unlink(missing_ok=True)
        shop.export({name: column[: count // 2] for name, column in users.items()})
        first = shop.run("--look").out
        shop.export(users)
        return first, shop.run("--json", "--final").out, shop.run(*REPORT).out, page(shop)

    monkeypatch.setattr(OpenDpRng, "_draw", lambda rng, kind, rate, span: np.zeros(span.shape))
    monkeypatch.setattr(OpenGroups, "_noisy", record)
    users = shop.users(count)
    expected = outputs(users)
    assert released
    # The first row could be taken for a heading, and the last for a total.
    for row, revenue in [(0, None if users["revenue"][0] else 1e6), (count - 1, 12_345.5)]:
        again = iter(released)
        monkeypatch.setattr(OpenGroups, "_noisy", lambda *_, again=again: next(again).copy())
        changed = {name: list(column) for name, column in users.items()}
        changed["revenue"][row] = revenue
        for metric in ("bought", "crashed"):
            changed[metric][row] ^= 1
        assert outputs(changed) == expected

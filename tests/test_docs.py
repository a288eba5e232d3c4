"""Every page's examples run as written, in order, in an empty folder."""

import re

import pytest
from manual import PAGES, examples, run_examples
from support import ROOT

from docs.scripts import prose, reference
from mcengine.engine.config import Header
from mcengine.studies import catalogue


@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
@pytest.mark.slow
def test_examples(page):
    run_examples(page)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", page.read_text("utf-8")):
        assert (page.parent / target).exists()
        if anchor:
            headings = re.findall(
                r"^#+ (.*)", (page.parent / target).read_text("utf-8"), re.MULTILINE
            )
            assert anchor in [
                re.sub(r"[^\w -]", "", one).lower().replace(" ", "-") for one in headings
            ]


def test_every_key_and_measure_is_documented():
    text, names = (ROOT / "docs" / "config.md").read_text("utf-8"), set(Header.model_fields)
    for kind in map(catalogue.built_in, catalogue.NAMES):
        names |= {*kind.parameters.model_fields, *kind.options.model_fields, *kind.measures}
    assert not [name for name in names if f"`{name}`" not in text]


@pytest.mark.parametrize("name", ["benchmarks.md", "validation.md"])
def test_a_generated_page_is_wrapped(name):
    page = (ROOT / "docs" / name).read_text("utf-8")
    assert prose.wrapped(page) == page


def test_wrapping_starts_no_list():
    assert prose.wrapped("x" * 95 + " of 12. Then") == "x" * 95 + "\nof 12. Then"


def test_the_reference_is_in_step_with_the_code():
    assert reference.PAGE.read_text("utf-8") == reference.page(), "Run 'make docs'."


def test_the_readme_quotes_the_reproduction():
    claims = re.findall(r"\[(\d+ of the \d+ [^\]]*)\]\(results", PAGES[0].read_text("utf-8"))
    summary = (ROOT / "results" / "report.html").read_text("utf-8")
    assert len(claims) == 2
    assert not [claim for claim in claims if claim not in summary]

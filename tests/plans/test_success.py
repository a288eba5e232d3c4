import itertools

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mcengine import InputError
from mcengine.plans.success import of_all, parsed

NAMES = ["a", "b", "c"]
PATTERNS = list(itertools.product([False, True], repeat=3))
EXPRESSIONS = st.recursive(
    st.sampled_from(NAMES),
    lambda inner: st.one_of(
        inner.map("({})".format),
        st.tuples(inner, st.sampled_from([" and ", " or "]), inner).map("".join),
    ),
)


@given(EXPRESSIONS)
def test_it_means_what_it_does_in_python(text):
    for rejected in PATTERNS:
        assert parsed(text, NAMES).holds(rejected) == eval(
            text, dict(zip(NAMES, rejected, strict=True))
        )


def test_by_default_it_needs_them_all():
    assert [of_all(3).holds(rejected) for rejected in PATTERNS] == list(map(all, PATTERNS))
    assert of_all(1).holds([True])


def test_names_may_be_in_any_case_and_hold_spaces_brackets_and_operators():
    success = parsed(
        "(10 MG (pain)  AND\n head and neck)Or 10 mg", ["10 mg", "10 mg (pain)", "head and neck"]
    )
    assert [success.holds(rejected) for rejected in PATTERNS] == [
        a or (b and c) for a, b, c in PATTERNS
    ]


def test_deep_brackets_do_no_harm():
    assert parsed("(" * 4000 + "b" + ")" * 4000, NAMES).holds([False, True, False])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "a name is missing at the end"),
        ("a and", "a name is missing at the end"),
        ("a b", "'and' or 'or' is missing before 'b'"),
        ("a and or b", "a name is missing before 'or'"),
        ("(a or b", "a closing bracket is missing"),
        ("a or b)", "closed but never opened"),
        ("()", r"a name is missing before '\)'"),
        ("not a", "'not' is no hypothesis"),
        ("a & b", "'&' is no hypothesis"),
        ("ab", "'ab' is no hypothesis"),
        ("__import__('os').mkdir('made')", "'__import__' is no hypothesis"),
        ("a or " * 3000 + "a", "over the limit of 10,000"),
    ],
    ids=range(12),
)
def test_what_is_refused(text, message):
    with pytest.raises(InputError, match=f"success: .*{message}"):
        parsed(text, NAMES)

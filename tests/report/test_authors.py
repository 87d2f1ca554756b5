import pytest

from seqsim.presentation.authors import by_another_author


@pytest.mark.parametrize(
    ("method", "options", "another"),
    [
        ("sprt", None, False),
        ("dp-sprt", {"noise": {"kind": "gaussian", "delta": 1e-5}}, False),
        ("subsample", {"inner": {"method": "dp-sprt", "noise": "laplace"}}, False),
        ("mine", {}, True),
        ("dp-sprt", {"noise": "mine"}, True),
        ("subsample", {"inner": "mine"}, True),
        ("subsample", {"inner": {"method": "dp-sprt", "noise": {"kind": "mine", "k": 2}}}, True),
    ],
)
def test_an_agent_is_another_authors_if_any_part_of_it_is(method, options, another):
    assert by_another_author(method, options) is another

import pytest

from blockclique.analysis.display import outward, supported


@pytest.mark.parametrize(
    ("value", "relative_error", "text"),
    [
        (2.8190407, 3e-6, "2.81904"),
        (-56.81234, 1e-3, "-56.8"),
        (1234.4, 5e-3, "1230"),
        (3e-9, 1e-7, "0"),
        (0.125, 0.0, "0.125"),
        (1 / 3, 1e-16, "0.3333333333"),
    ],
)
def test_a_value_shows_only_the_digits_that_its_error_supports(value, relative_error, text):
    assert supported(value, {"relative_error": relative_error}) == text


def test_a_printed_bound_is_still_a_bound():
    assert (outward(2 / 3, is_upper=False), outward(-2 / 3, is_upper=True)) == (
        "0.6666666666",
        "-0.6666666666",
    )

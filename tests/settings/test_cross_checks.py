"""Settings that are each valid, but do not fit together."""

import pytest

from mpida.errors import InputError
from mpida.settings.schema import Settings
from mpida.settings.validate import checked


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"files": {"trajectory": ["a"], "observation_slots": [1, 2]}}, "one for each of the 1 observation files"),
        ({"files": {"observation_slots": [1]}}, "no slots without files.trajectory"),
        ({"files": {"trajectory": ["wrfvar_output"]}}, "never overwritten"),
        ({"quality": {"refractivity": {"max_relative": [0.1]}}}, "expected three limits"),
        ({"quality": {"refractivity": {"layer_bounds": [2, 1]}}}, "two ascending heights"),
        ({"quality": {"refractivity": {"layer_bounds": ["low", 1]}}}, "expected a number"),
        ({"quality": {"blacklist": ["A", "B:p", "C:synop.t", "D:synp"]}}, r"^test: [\w.]+\[4\].*did you mean synop"),
        ({"quality": {"blacklist": [":t", 5]}}, "2 problems"),
    ],
)
def test_refused(table, message):
    with pytest.raises(InputError, match=message):
        checked(Settings, table, "test")

import os
from contextlib import closing
from functools import partial

import pytest

from pdml_assets.cli.second_process import SecondProcess

pytestmark = pytest.mark.slow


@pytest.fixture
def second():
    with closing(SecondProcess()) as process:
        yield process


def test_every_other_task_runs_there(second):
    found = [(at, pid != os.getpid()) for at, pid in second.run([os.getpid] * 3)]
    assert found == [(0, True), (1, False), (2, True)]


@pytest.mark.parametrize("numbers", [("one", "2"), ("1", "two")])
def test_a_failure_on_either_side_is_seen_here_and_spoils_no_later_answer(second, numbers):
    with pytest.raises(ValueError, match="invalid literal"):
        list(second.run([partial(int, each) for each in numbers]))
    assert list(second.run([partial(int, "3"), partial(int, "4")])) == [(0, 3), (1, 4)]

import pytest

from tests.drill.drill import TARGETS, run_drill

pytestmark = pytest.mark.processes


@pytest.mark.parametrize("target", TARGETS)
def test_faults_lose_double_and_change_nothing(target, tmp_path):
    assert run_drill(target, tmp_path, is_short=True, say=print) == []

import pytest

from tests.harness.operator import Operator


@pytest.fixture
def make_operator(stack, tmp_path, ceremony):
    def make(name="operator", rpc=None, **flags):
        return stack.enter_context(Operator(tmp_path / name, ceremony, rpc, **flags))

    return make

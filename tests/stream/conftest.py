import pytest
from threadpoolctl import threadpool_limits


@pytest.fixture(autouse=True, scope="module")
def one_blas_thread():
    """The engine's matrices are small, and further threads would only spin beside the other tests."""
    with threadpool_limits(1):
        yield

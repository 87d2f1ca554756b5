"""One thread of linear algebra for each process, since processes are what share the cores."""

import os

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def use_one_thread() -> None:
    """Unless the user has chosen otherwise. It must come before NumPy is imported."""
    os.environ.update(ONE_THREAD | os.environ)


def has_one_thread() -> bool:
    """Whether this process can work beside others without its spare threads slowing them."""
    return ONE_THREAD.items() <= os.environ.items()

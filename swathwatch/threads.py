"""The engine's matrices and pictures are small, and a library's own threads would only fight the pipeline's."""

import os


def keep_libraries_to_one_thread() -> None:
    """Works on libraries that are not yet loaded, here and in child processes, unless the user has chosen."""
    for name in "OPENBLAS_NUM_THREADS", "OPENCV_FOR_THREADS_NUM":
        os.environ.setdefault(name, "1")

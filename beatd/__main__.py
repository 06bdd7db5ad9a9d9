"""The `beatd` command's entry point."""

import os
import sys

_BLAS_THREAD_VARIABLES = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS")


def main() -> int:
    # The matrices are tiny, and idle BLAS threads spin. This works only before numpy loads.
    for variable in _BLAS_THREAD_VARIABLES:
        os.environ[variable] = "1"
    # pyfftw imports scipy wherever it is installed: 25 MB for interfaces that beatd never calls.
    sys.modules.setdefault("scipy", None)  # type: ignore[arg-type]

    from beatd.cli.main import dispatch

    return dispatch(sys.argv[1:])


if __name__ == "__main__":
    sys.exit(main())

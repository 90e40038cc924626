"""One matrix of a MATLAB file.

SciPy's reader crashes the interpreter on some damaged files, so this file is run as a program of its own.
"""

import io
import math
import subprocess
import sys

import numpy as np


class MatFileError(Exception):
    """The file has no such matrix, or cannot be read. The message says which."""


def read_matrix(content: bytes, name: str, most_entries: int) -> np.ndarray:
    """The variable `name`, as a matrix of floats. One that is too large is refused before it is unpacked."""
    command = [sys.executable, "-P", __file__, name, str(most_entries)]
    child = subprocess.run(command, input=content, capture_output=True, check=False)
    if child.returncode:
        raise MatFileError(child.stdout.decode(errors="replace") or "this MATLAB file is damaged")
    return np.load(io.BytesIO(child.stdout))


def _load(file: io.BytesIO, name: str, most_entries: int) -> np.ndarray:
    import scipy.io

    if scipy.io.matlab.matfile_version(file)[0] == 2:
        raise MatFileError("MATLAB's format 7.3 is not read; save the file again with save(..., '-v7')")
    variables = {found: (shape, kind) for found, shape, kind in scipy.io.whosmat(file)}
    if name not in variables:
        raise MatFileError(f"expected a variable {name}, found {', '.join(variables)[:200] or 'none'}")
    shape, kind = variables[name]
    described = f"{' by '.join(map(str, shape))} of type {kind}"
    if len(shape) != 2 or not kind.startswith(("double", "single", "int", "uint")):
        raise MatFileError(f"{name}: expected a full matrix of numbers, got {described}")
    if math.prod(shape) > most_entries:
        raise MatFileError(f"{name}: {described} is past the limit of {most_entries:,} numbers")
    matrix = scipy.io.loadmat(file, variable_names=[name])[name]
    if np.iscomplexobj(matrix):
        raise MatFileError(f"{name}: expected real numbers, got complex ones; save abs({name}).^2")
    return matrix.astype(float)


if __name__ == "__main__":
    try:
        loaded = _load(io.BytesIO(sys.stdin.buffer.read()), sys.argv[1], int(sys.argv[2]))
    except MatFileError as error:
        sys.stdout.buffer.write(str(error).encode(errors="replace"))
        sys.exit(1)
    saved = io.BytesIO()  # NumPy cannot write to a pipe on every system.
    np.save(saved, loaded)
    sys.stdout.buffer.write(saved.getvalue())

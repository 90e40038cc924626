"""Where torch computes."""

from collections.abc import Iterator
from contextlib import contextmanager

import torch

from agents.storage import AgentError


def checked_device(name: str) -> torch.device:
    """The device of that name, once it has been tried. "auto" is a GPU if there is one."""
    try:
        device = torch.device(("cuda" if torch.cuda.is_available() else "cpu") if name == "auto" else name)
        torch.zeros(1, device=device).item()
    except (RuntimeError, AssertionError, ImportError) as error:
        raise AgentError(f"device: {name!r} cannot be used: {str(error).splitlines()[0]}") from None
    return device


@contextmanager
def one_torch_thread() -> Iterator[None]:
    """Torch has too little to do to gain from more, and results then do not depend on the cores."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)

"""How a serial driver reports a board that does not answer."""

from collections.abc import Iterator
from contextlib import contextmanager

from humbench_core.errors import GlitchError
from humbench_instruments.ports import PortError


@contextmanager
def expecting_an_answer(where: str, advice: str) -> Iterator[None]:
    """Turns a port's error into a glitch. `advice` ends with the station's key to check."""
    try:
        yield
    except PortError as error:
        raise GlitchError(
            f"no answer from the {where} ({error}). {advice} in the station file"
        ) from None

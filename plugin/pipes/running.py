"""pandapipes' own solver."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from pandahybrid.elements.nets import Net
from pandahybrid.errors import InputError, SimulationError

#: The user's own options win. Compiling pandapipes' kernels takes longer than they save on these nets.
DEFAULT_OPTIONS = {"iter": 100, "use_numba": False}
DAMPED = {"alpha": 0.3, "iter": 400}  # shorter steps, with which pandapipes converges where they swing


def run_pipeflow(net: Net, what: str, **options: object) -> None:
    """pandapipes' `pipeflow`, with its ways of failing turned into one error."""
    from pandapipes import pipeflow
    from pandapipes.pf.pipeflow_setup import PipeflowNotConverged

    try:
        # A diverging solver warns of singular matrices and overflows before it gives up.
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                pipeflow(net, **options)
            except PipeflowNotConverged:  # on meshed nets its full steps may swing
                pipeflow(net, **options | {"alpha": DAMPED["alpha"]})
    except PipeflowNotConverged as error:
        raise SimulationError(f"the pipe flow of the {what} did not converge") from error
    except UserWarning as error:
        raise SimulationError(f"the pipe flow of the {what} failed: {error}") from error


@contextmanager
def naming_step(step: int) -> Iterator[None]:
    """Puts the step in front of an error's message."""
    try:
        yield
    except (InputError, SimulationError) as error:
        raise type(error)(f"step {step}: {error}") from error

"""``txcov simulate``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from txcov.cli import options
from txcov.cli.option_names import as_options
from txcov.cli.request import Request, option, with_request

if TYPE_CHECKING:
    from txcov.channels.models.model import Model

Name = Annotated[
    str,
    typer.Argument(
        metavar="MODEL",
        help="rayleigh, rician, gauss-markov, jakes, multi-tap, paper-pair, paper-continuous, "
        "or finite with --matrices.",
        show_default=False,
    ),
]


@with_request
def simulate(
    request: Request,
    model: Name,
    slots: Annotated[int, option("N", "The length of the run.")] = 10_000,
    links: Annotated[int, option("N", "How many independent runs.")] = 1,
    rx: Annotated[int | None, option("N", "Receive antennas. The default is 2.")] = None,
    tx: Annotated[int | None, option("N", "Transmit antennas. The default is 2.")] = None,
    subcarriers: Annotated[int | None, option("N", "The default is 1, or 16 for multi-tap.")] = None,
    taps: Annotated[str | None, option("TAPS", "How many equal taps, or their relative powers with commas.")] = None,
    k_factor: Annotated[float | None, option("K", "The Rician K, as a ratio of powers (not dB).")] = None,
    rx_correlation: Annotated[float | None, option("RHO", "Between neighbouring receive antennas.")] = None,
    tx_correlation: Annotated[float | None, option("RHO", "Between neighbouring transmit antennas.")] = None,
    memory: Annotated[float | None, option("RHO", "Gauss-Markov correlation from one slot to the next.")] = None,
    doppler: Annotated[
        float | None, option("SHIFT", "The largest Doppler shift times the slot's length: 0.05 for 100 Hz and 0.5 ms.")
    ] = None,
    matrices: Annotated[Path | None, option("FILE", "For finite: a trace with one matrix in each slot.")] = None,
    probabilities: Annotated[str | None, option("LIST", "Of the matrices, with commas. The default is equal.")] = None,
    axes: options.Axes = None,
    variable: options.Variable = None,
) -> None:
    """Compare policies on a channel drawn from a model."""
    from txcov import _checks
    from txcov.channels.models.catalog import MODELS, make_model
    from txcov.cli.job import Job
    from txcov.comparison.sources import Drawn

    job = Job(request, inputs=[matrices])
    fading = {
        "rx": rx,
        "tx": tx,
        "subcarriers": subcarriers,
        "taps": int(taps) if taps and taps.isdecimal() else _numbers("--taps", taps),
        "k_factor": k_factor,
        "rx_correlation": rx_correlation,
        "tx_correlation": tx_correlation,
        "memory": memory,
        "doppler": doppler,
    }
    weights = _numbers("--probabilities", probabilities)
    finite = {"matrices": matrices and str(matrices), "probabilities": weights, "axes": axes, "variable": variable}

    is_finite = _checks.choice("model", model, [*MODELS, "finite"]) == "finite"
    with as_options([*fading, *finite]):
        for name, value in (fading if is_finite else finite).items():
            if value is not None:
                raise ValueError(f"The model {model} does not take {name}.")
        drawn = None if is_finite else make_model(model, **fading)
    drawn, notes = (drawn, ()) if drawn else _finite(matrices, weights, axes, variable)
    with as_options(["slots", "links"]):
        source = Drawn(drawn, slots, links, error=job.error, seed=request.seed)

    if doppler is not None and doppler >= 1:
        notes += (
            f"--doppler {doppler:g} leaves little correlation between slots. It is not in Hz, but the shift times the "
            "slot's length: 100 Hz and 0.5 ms make 0.05.",
        )
    chosen = finite if is_finite else {name: getattr(drawn, name) for name in MODELS[model].settings}
    job.run(source, model, {"model": model, **chosen}, notes)


def _finite(
    matrices: Path | None, probabilities: list[float] | None, axes: str | None, variable: str | None
) -> tuple["Model", tuple[str, ...]]:
    from txcov.channels.models.finite import Finite
    from txcov.formats.common.errors import reading
    from txcov.formats.load import load

    if matrices is None:
        raise ValueError("The model finite needs --matrices FILE: a trace with one matrix in each slot.")
    trace = load(matrices, axes, variable)
    with reading(matrices), as_options(["^probabilities"]):
        if trace.shape.links > 1:
            raise ValueError(f"It has {trace.shape.links} links, but the matrices must be the slots of one.")
        return Finite(trace.channel[0], probabilities), trace.notes


def _numbers(name: str, text: str | None) -> list[float] | None:
    try:
        return None if text is None else [float(word) for word in text.split(",")]
    except ValueError:
        raise ValueError(f"{name} must be numbers with commas between them, not {text!r}.") from None

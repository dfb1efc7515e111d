"""The options of a comparison, each declared once: for ``compare``, the command line, studies and JSON.

``--help`` is made from this module, so it imports nothing heavy.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from enum import Enum
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

if TYPE_CHECKING:
    from txcov.channels.csit.impairment import Impairment

Kind = str
"""How a value is read and checked: one of those in `kinds`."""
Scope = Literal["any", "model", "trace", "channel"]


class Topic(Enum):
    """The headings of ``--help``, in order."""

    MODEL = "The model"
    MOTION = "Motion"
    FILE = "Reading a file"
    BAND = "The band, of a model or of path gains"
    POWER = "Power (a number, or a level such as 43dBm, which makes the unit mW)"
    REPORTS = "Channel reports"
    RADIO = "The radio"
    CODE = "The coded link"
    POLICIES = "Policies"
    OUTPUT = "Output"


class Option(NamedTuple):
    """All that is known of an option but its name.

    Attributes:
        kind: how a value is read and checked. A number must also lie in `limits`.
        scope: whether it is for any comparison, or describes a model, a trace, or a channel of either kind.
        may_be_list: whether a list can be one value.
    """

    default: Any
    kind: Kind
    metavar: str
    help: str
    topic: Topic
    scope: Scope
    limits: tuple[float, ...] = ()
    may_be_list: bool = False
    sweepable: bool = True

    @property
    def names_file(self) -> bool:
        return self.kind == "trace"


@dataclass(frozen=True)
class _Declare:
    """Makes the fields of `Declared` that share a topic."""

    topic: Topic
    scope: Scope = "any"
    sweepable: bool = True

    def __call__(self, kind: Kind, metavar: str, help: str, default: Any = None, **more: Any) -> Any:
        shared: dict[str, Any] = {"topic": self.topic, "scope": self.scope, "sweepable": self.sweepable}
        return field(default=default, metadata={"option": Option(default, kind, metavar, help, **shared | more)})


_file, _model, _motion = _Declare(Topic.FILE, "trace"), _Declare(Topic.MODEL, "model"), _Declare(Topic.MOTION, "model")
_band, _code = _Declare(Topic.BAND, "channel"), _Declare(Topic.CODE)
_power, _reports, _radio = _Declare(Topic.POWER), _Declare(Topic.REPORTS), _Declare(Topic.RADIO)
_policies, _output = _Declare(Topic.POLICIES), _Declare(Topic.OUTPUT, sweepable=False)


@dataclass(frozen=True, kw_only=True, eq=False)
class Declared:
    """An annotation is the type of a value once ``Options`` has checked it."""

    axes: str | None = _file(
        "text",
        "AXES",
        "The array's axes in order, from link, slot, subcarrier, path, rx, tx and reim, as in rx,tx,slot. A name may "
        "repeat, as in tx,tx for rows and columns. Or a preset: sionna, quadriga, matlab-5g, deepmimo, sionna-paths, "
        "quadriga-paths, matlab-paths. The default is slot,rx,tx or slot,subcarrier,rx,tx.",
    )
    variable: str | None = _file(
        "text",
        "NAME",
        "Which array to read, if the file has several, or which sender's address in a log. Hr,Hi names real and "
        "imaginary parts.",
    )
    delays: Any = _file(
        "any",
        "VARIABLE",
        "For path gains: the variable that holds their delays in seconds, or the delays with commas.",
        may_be_list=True,
    )
    select: str | None = _file(
        "text",
        "PART",
        "Keep only this part, as in subcarrier=6:58,tx=0:2: Python's indices and slices, counted from 0, on link, "
        "slot, subcarrier, rx or tx. + joins the parts of one axis.",
    )

    slots: int = _model("integer", "N", "The length of the run.", 10_000)
    links: int = _model("integer", "N", "How many independent runs.", 1, sweepable=False)
    rx: int | None = _model("integer", "N", "Receive antennas. The default is 2.")
    tx: int | None = _model("integer", "N", "Transmit antennas. The default is 2.")
    panel: tuple[int, int] | None = _model(
        "pair",
        "COLSxROWS",
        "A CDL's cross-polarised panel. 8x2 has 32 ports; the default is 4x1.",
        may_be_list=True,
    )
    delay_spread_ns: float | None = _model("number", "NS", "A CDL's RMS delay spread. The default is 100.")
    azimuth_deg: float | None = _model("number", "DEG", "Turns a CDL's angles of departure, to place the user.")
    taps: int | Sequence[float] | None = _model(
        "numbers", "TAPS", "How many equal taps, or their relative powers with commas.", may_be_list=True
    )
    k_factor: float | None = _model("number", "K", "The Rician K, as a ratio of powers (not dB).")
    rx_correlation: Any = _model("number", "RHO", "Between neighbouring receive antennas.", may_be_list=True)
    tx_correlation: Any = _model("number", "RHO", "Between neighbouring transmit antennas.", may_be_list=True)
    matrices: Any = _model("trace", "FILE", "For finite: a trace with one matrix in each slot.")
    probabilities: Any = _model(
        "numbers",
        "LIST",
        "Of the matrices, with commas. The default is equal.",
        may_be_list=True,
    )

    subcarriers: int | None = _band("integer", "N", "A model's default is 1, or 16 for multi-tap and a CDL.")
    spacing_khz: float | None = _band("positive", "KHZ", "From one subcarrier to the next. A CDL's default is 720.")

    speed_kmh: float | None = _motion(
        "number",
        "KMH",
        "With the carrier and the slot's length, it sets the Doppler shift. Only a CDL has defaults for the three: "
        "30 km/h, 3.5 GHz and 0.5 ms.",
        limits=(0,),
    )
    carrier_ghz: float | None = _motion("positive", "GHZ", "The carrier frequency.")
    slot_ms: float | None = _motion("positive", "MS", "The length of a slot.")
    heading_deg: float | None = _motion(
        "number", "DEG", "Where a CDL's user goes, from the panel's boresight. By default each link draws its own."
    )
    doppler: float | None = _motion(
        "number", "SHIFT", "The largest Doppler shift times the slot's length: 0.05 for 100 Hz and 0.5 ms."
    )
    memory: float | None = _motion("number", "RHO", "Gauss-Markov correlation from one slot to the next.")

    avg_power: float = _power("power", "P", "The limit on mean power.", 1.0)
    peak_power: float | None = _power(
        "power", "P", "The limit in any one slot. The default is the mean's; a higher one lets power move in time."
    )
    noise_power: float | None = _power("power", "P", "In the units of power × |h|². The default is 1.")
    snr_db: float | None = _power("number", "DB", "Choose the noise power that gives this SNR.", limits=(-300, 300))

    delay: int = _reports("integer", "SLOTS", "How late the reports arrive.", 0, limits=(0, 10_000))
    csit_error: "Impairment | None" = _reports(
        "error",
        "SPEC",
        "What happens to the reports, with commas: noise:DB (their SNR), every:SLOTS, lost:PROBABILITY, jump (a "
        "random phase), timing:CYCLES (a subcarrier), nr:4x1 (5G Type I), wifi, phase:DEGREES, magnitude:STEP, "
        "bounded:NORM, case1, case2.",
    )
    report_snr_db: float | None = _reports(
        "number",
        "DB",
        "The SNR of a report, which auto is told. The default is that of a noise:DB error.",
        limits=(-300, 300),
    )
    csit: Any = _reports(
        "trace", "FILE", "Each slot's report, with the channel's shape and axes. All NaN is a lost one.", scope="trace"
    )
    csit_variable: str | None = _reports("text", "NAME", "Their array, if not named as the channel's.", scope="trace")
    seed: int = _reports("integer", "N", "Seeds everything that is random.", 0, limits=(0,), sweepable=False)

    antenna_power: float | tuple[float, ...] | None = _radio(
        "powers",
        "P",
        "The limit on each antenna in any slot: one power, or one for each with commas.",
        may_be_list=True,
    )
    max_streams: int | None = _radio("integer", "N", "The most streams that may be sent.")
    receiver: Literal["optimal", "lmmse"] = _radio(
        "text", "NAME", "optimal decodes the streams jointly; lmmse is linear.", "optimal"
    )
    max_bits: float | None = _radio("positive", "BITS", "The most that a stream carries, such as 7.4 for 256-QAM.")

    code: str | None = _code(
        "text",
        "TABLE",
        "Show what 5G's code delivers, with the MCS table nr256 or nr64. It implies lmmse and at most four layers.",
    )
    adaptation: str = _code(
        "text",
        "NAME",
        "How the MCS is chosen: auto learns from acknowledgements; olla is the usual outer loop.",
        "auto",
    )
    target_bler: float | None = _code(
        "number", "SHARE", "The share of blocks that may be lost. By default auto has no limit, and olla aims at 0.1."
    )
    ack_delay: int = _code("integer", "SLOTS", "How late a block's acknowledgement is.", 4)

    v: float = _policies("positive", "NUMBER", "The V of dpp (Algorithm 1).", 100.0)
    step: float | Literal["inv-sqrt"] = _policies(
        "step", "NUMBER", "The γ of gradient (Algorithm 3), or inv-sqrt for 1/√t.", 0.01
    )
    count_sampling: bool = _policies("flag", "", "Baselines 3 and 4 send nothing in their 100 sampled slots.", False)

    warm_up: int = _output(
        "integer",
        "SLOTS",
        "Leave each link's first slots out of every mean, and out of the optima.",
        0,
        limits=(0,),
        sweepable=True,
    )
    bandwidth_mhz: float | None = _output(
        "positive", "MHZ", "Show Mbit/s as well: the rate times this.", sweepable=True
    )
    message_bits: float | None = _output(
        "positive", "N", "Show the goodput of rateless messages of this size, and of trusting the report."
    )
    bounds: bool = _output("flag", "", "Show what is guaranteed beside what was achieved.", False)
    plot: Path | None = _output("path", "FILE", "Draw the running mean rate to .png, .svg or .pdf.")
    plot_cdf: Path | None = _output("path", "FILE", "Draw the distribution of a slot's rate, in the same way.")
    plot_width: float | None = _output("number", "INCHES", "Such as 3.5, for a journal's column.", limits=(2, 40))
    hide_optima: bool = _output("flag", "", "Leave the optima out of the plots.", False)
    save: Path | None = _output(
        "path",
        "FILE",
        "Write each slot's rate, power, covariance and precoder to .npz, .mat or .h5; or all but the matrices to .csv.",
    )
    save_fields: tuple[str, ...] | None = _output(
        "names",
        "NAMES",
        "Save only these, with commas: rate, power, covariance, precoder, directions, stream_powers; and under a "
        "code, delivered, best_delivered, mcs, layers.",
    )


OPTIONS: dict[str, Option] = {each.name: each.metadata["option"] for each in fields(Declared)}


def options_on(*topics: Topic) -> list[str]:
    return [name for name, option in OPTIONS.items() if option.topic in topics]


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")

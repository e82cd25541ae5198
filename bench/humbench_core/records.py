"""What a run folder records. These models are its format."""

import math
from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict

from humbench_core.measurements.capture import Accuracy, ExpectedControl, StreamTiming
from humbench_core.measurements.measurement import Bound

FORMAT = 2
# What every run may say of its unit. Any other label is the user's own.
RUN_LABELS = ("serial", "revision", "lot", "operator", "station", "slot")

Verdict = Literal["pass", "fail", "inconclusive", "info"]
Outcome = Literal["pass", "fail", "inconclusive", "info", "error", "skipped", "interrupted"]
RunVerdict = Literal["pass", "fail", "inconclusive", "error", "interrupted"]

# JSON has no NaN or infinity: they are written as null, and read back as NaN.
Real = Annotated[float, BeforeValidator(lambda value: math.nan if value is None else value)]
Conditions = dict[str, str | int | float]


class Entry(BaseModel):
    model_config = ConfigDict(frozen=True)


class Identity(Entry):
    """An instrument, in its own words. `part` numbers its station, where a run has several."""

    role: str
    address: str
    maker: str
    model: str
    serial: str
    firmware: str = ""
    says_simulated: bool = False
    part: int | None = None

    @property
    def simulated(self) -> bool:
        return self.says_simulated or "SIMULATE" in self.serial.upper()


class PlannedTest(Entry):
    id: str
    name: str
    conditions: Conditions
    description: str = ""
    labels: list[tuple[str, str]] = []


class RequiredResult(Entry):
    """A result that the run owes: a limit's quantity, under the conditions that the limit names."""

    name: str
    conditions: dict[str, str]


class Header(Entry):
    """Known before any instrument is touched.

    `required` are the quantities on which the user has written a limit. Format 1 has only those,
    and no `required_results`. A run that `awaits_recording` has only played, until it is resumed
    with the device's `recording`. `follows` is the id of this unit's previous run in the same
    folder of runs, which keeps their order whatever the clock did.
    """

    format: int = FORMAT
    id: str
    started: datetime
    plan: str
    serial: str | None = None
    revision: str | None = None
    lot: str | None = None
    operator: str | None = None
    labels: dict[str, str] = {}
    slot: int | None = None
    follows: str | None = None
    simulated: bool
    settings: dict[str, Any]
    software: dict[str, str]
    hashes: dict[str, str] = {}
    imported: str | None = None
    replayed: bool = False
    awaits_recording: bool = False
    recording: str | None = None
    required: list[str] = []
    required_results: list[RequiredResult] = []
    planned: list[PlannedTest]


class Connected(Entry):
    instruments: list[Identity]
    setup_seconds: float


class ReadBack(Entry):
    """An instrument's settings, as it gave them."""

    role: str
    settings: dict[str, str]


class Deviation(Entry):
    """A departure from the method.

    An `override` changes a limit or a stimulus of the plan. With an `omission`, part of the plan
    was not carried out, so the run cannot pass.
    """

    test: str
    words: str
    kind: Literal["method", "override", "omission"] = "method"


class Control(Entry):
    """A positive control that passed: the hum that the reference saw on the phantom."""

    when: Literal["start", "end"]
    injected_v: float
    seen_uv: float
    ambient_uv: float
    captures: list[str]


class Finding(Entry):
    """One step of the bench's check of itself: what it saw, or what to fix."""

    name: str
    passed: bool
    words: str
    cause: str | None = None


class Cause(Entry):
    """A likely cause of a failure or a bench error."""

    name: str
    evidence: str
    inspect: str


class CaptureInfo(Entry):
    """All of a `Capture` but its samples."""

    name: str
    conditions: Conditions
    rate_hz: float
    mains_hz: float
    highest_harmonic: int
    drive: tuple[float, float, float] | None
    gain: tuple[Real, Real, str, str, Real] | tuple[Real, Real, str, str, Real, Real] | None
    accuracy: Accuracy
    clipped_share: float
    drive_lowered: bool
    playing: str | None
    segment_s: float | None
    tone_after_hz: float | None = None
    tone_after_share: float = 1.0
    expected_control: ExpectedControl | None = None
    polarity: int = 1
    delay_s: float = 0.0
    linear_range_v: tuple[float, float] | None = None
    scan_lag_s: float = 0.0
    wet_reference: bool = True
    lowest_hz: float = 0.0
    stream: StreamTiming | None = None


class Judged(Entry):
    """A `Measurement` with its limits and verdict. `budget` holds standard uncertainties.

    `spread` is the standard deviation over the units that its limits were derived from.
    `doubt` says why it cannot pass, even if it is inside its limits.
    """

    name: str
    conditions: Conditions
    value: Real
    unit: str
    bound: Bound | None = None
    uncertainty: Real = 0.0
    low: float | None = None
    high: float | None = None
    verdict: Verdict
    limit_source: str | None = None
    budget: dict[str, Real] = {}
    guard_band: Real = 0.0
    resolved: bool = True
    floor: float | None = None
    bandwidth_hz: float | None = None
    overloaded: bool = False
    note: str = ""
    captures: list[str] = []
    test: str = ""
    part: int | None = None
    spread: float | None = None
    requirement: str | None = None
    clause: str | None = None
    method: dict[str, Any] | None = None
    doubt: str = ""


class TextResult(Entry):
    """A result in words: one that a `test` gave, or the operator's answer to a `question`."""

    name: str
    value: str
    verdict: Verdict
    expected: str = ""
    question: str | None = None
    test: str = ""


class Attempt(Entry):
    """Work that was done again: after a glitch, for an extended measurement, or on resuming.

    `failed_tests` are those that had failed before the run was resumed.
    """

    test: str
    kind: Literal["retry", "first look", "resumed"]
    words: str
    measurements: list[Judged] = []
    failed_tests: list[str] = []


class Resumed(Entry):
    """The run goes on. What the tests in `again` had measured is set aside.

    A run of an earlier format is from then on judged as this `format` has it. `recording` names the
    device's file, for which the run was waiting.
    """

    at: datetime
    software: dict[str, str]
    again: list[str]
    format: int | None = None
    recording: str | None = None
    required_results: list[RequiredResult] = []


class Step(Entry):
    name: str
    started_s: float
    stopped_s: float
    completed: bool


class Attachment(Entry):
    name: str
    file: str
    media_type: str | None


class Result(Entry):
    """How a test ended. Times are seconds since 1970; `bench_seconds` is the run's so far.

    `asserted` says that the test's own code failed it, whatever its measurements did.
    """

    test: str
    outcome: Outcome
    message: str = ""
    started_s: float
    stopped_s: float
    bench_seconds: float
    steps: list[Step] = []
    attachments: list[Attachment] = []
    asserted: bool = False


class End(Entry):
    finished: datetime
    interrupted: bool
    errors: list[str]
    bench_seconds: float
    causes: list[Cause] = []


class Record(Header):
    """A whole run, as `run.json` holds it."""

    verdict: RunVerdict
    reason: str
    finished: datetime | None
    bench_seconds: float
    setup_seconds: float
    diagnosis: list[str]
    causes: list[Cause]
    self_check: list[Finding]
    attempts: list[Attempt]
    deviations: list[Deviation]
    read_back: list[ReadBack]
    errors: list[str]
    instruments: list[Identity]
    controls: list[Control]
    measurements: list[Judged]
    texts: list[TextResult] = []
    results: list[Result]
    captures: list[CaptureInfo]

"""The bench as the scope needs it: set to what the switches say, and read a frame at a time."""

from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import replace

from humbench.scope.controls import OFF, SIGNALS, Choices, Controls
from humbench.scope.frame import Frame, frame_of
from humbench_core.config.plan import CHANNEL, SWITCHED, Plan, Sweep
from humbench_core.dsp.clipping import is_clipped
from humbench_core.errors import BenchError
from humbench_core.measurements.capture import Capture
from humbench_core.measurements.validity import check_inputs
from humbench_core.run_folder.folder import RunFolder
from humbench_core.signals.markers import CODES, marker_name
from humbench_fixtures.hardware.context import BenchContext
from humbench_fixtures.run_log.recorder import Recorder
from humbench_fixtures.setup.settings import Settings
from humbench_instruments.instrument_set import InstrumentSet
from humbench_instruments.roles import SMALLEST_VPP

FRAME_S = 1.0
# The value of a further factor that has all its relays open.
NOT_FITTED = ""
_LOWEST_TONE_HZ, _HIGHEST_TONE_HZ, _TOP_SHARE_OF_RATE = 1.0, 1000.0, 0.45
# A drive at the cap may read this much higher, as the paths' gains have tolerances.
_OVER_THE_CAP = 1.1


class _WarningRecorder(Recorder):
    """Keeps for the page what would stop a test from passing, such as lost samples."""

    def __init__(self, scratch: RunFolder, plan: Plan) -> None:
        super().__init__(scratch, plan)
        self.warnings: list[str] = []

    def note_shortfall(self, message: str) -> None:
        self.warnings.append(message)


class ScopeBench:
    """`ask` has the engineer change a factor by hand. Nothing in `scratch` is worth keeping."""

    def __init__(
        self,
        instrument_set: InstrumentSet,
        settings: Settings,
        scratch: RunFolder,
        ask: Callable[[str], None],
    ) -> None:
        needed = ("mains", *SIGNALS, *map(marker_name, range(CODES)))
        waveforms = {name: each for name, each in settings.waveforms.items() if name in needed}
        self._instrument_set, self._settings = instrument_set, settings
        self._recorder = _WarningRecorder(scratch, settings.plan)
        self._context = BenchContext(
            instrument_set, replace(settings, waveforms=waveforms), ask, self._recorder
        )
        self._playing = ExitStack()
        self.choices = Choices(self._level_range_v(), self._tone_range_hz(), self._factors())

    def first_controls(self) -> Controls:
        """The plan's values, or the nearest that the station has, with every output off."""
        plan, station, choices = self._settings.plan, self._settings.station, self.choices
        factors = {factor: values[0] for factor, values in choices.factors.items()}
        for factor in SWITCHED:
            planned = [v for v in plan.sweep.values(factor) if v in choices.factors[factor]]
            (usual,) = Sweep().values(factor)
            factors[factor] = usual if usual in planned else next(iter(planned), factors[factor])
        factors |= {name: way.normal for name, way in station.factors.items() if way.normal}
        level_v = _nearest(plan.mains.level_v, choices.level_v)
        return Controls(level_v, _nearest(plan.phantom.tone_hz, choices.tone_hz), factors)

    def select(self, controls: Controls) -> None:
        """Switch the outputs off, and then change the factors."""
        self._playing.close()
        self._context.rig.enter({k: v for k, v in controls.factors.items() if v != NOT_FITTED})

    def play(self, controls: Controls) -> None:
        mains, phantom = self._context.mains, self._context.phantom
        if controls.mains:
            self._playing.enter_context(mains.injected(controls.level_v))
        if controls.signal != OFF:
            tone_hz = controls.tone_hz if controls.signal == "tone" else None
            self._playing.enter_context(phantom.playing(controls.signal, tone_hz))

    def read(self) -> Frame:
        """Raises `BenchError` if the mains may be more than the station allows."""
        plan, station, recorder = self._settings.plan, self._settings.station, self._recorder
        recorder.begin("", {})
        recorder.warnings.clear()
        capture = self._context.reader.read(FRAME_S, plan.capture.settle_s)
        self._check_drive_cap(capture)
        try:
            check_inputs(capture, plan, station)
        except BenchError as error:  # A run would stop. Here it is what one is looking for.
            recorder.warnings.append(str(error))
        return frame_of(capture, recorder.warnings)

    def stop_playing(self) -> None:
        """On the way to making safe, which reports a generator that does not answer."""
        with suppress(BenchError):
            self._playing.close()

    def make_safe(self) -> None:
        """Outputs off and relays open. Raises `BenchError` if an instrument would not do it."""
        # These two keep the context's own state true. The last step finds any lasting trouble.
        self.stop_playing()
        with suppress(BenchError):
            self._context.rig.open_all()
        if problems := self._instrument_set.make_safe():
            raise BenchError("; also, ".join(problems))

    def _check_drive_cap(self, capture: Capture) -> None:
        if capture.monitor is None:
            return
        station, seen_v = self._settings.station, capture.injected.rms_v
        if is_clipped(capture.monitor * station.paths.monitor_gain, station.daq.monitor.range_v):
            reading = "is clipped, so the drive may be any size"
        elif seen_v > _OVER_THE_CAP * station.max_drive_v:
            reading = f"reads {seen_v:.3g} V"
        else:
            return
        raise BenchError(
            f"the mains monitor {reading}, and max_drive_v is {station.max_drive_v:g}. Check the"
            " amplifier's gain, and paths.mains_gain and paths.monitor_gain in the station file"
        )

    def _level_range_v(self) -> tuple[float, float]:
        plan, station = self._settings.plan, self._settings.station
        span_per_volt = self._settings.waveforms["mains"].span_v / plan.mains.level_v
        lowest_v = SMALLEST_VPP * station.paths.mains_gain / span_per_volt
        highest_v = self._context.mains.within_reach(station.max_drive_v)
        # Rounded inwards, so that a limit can be typed as it is shown.
        shown_v = (
            highest_v if highest_v == station.max_drive_v else float(f"{0.99 * highest_v:.3g}")
        )
        return float(f"{1.05 * lowest_v:.2g}"), shown_v

    def _tone_range_hz(self) -> tuple[float, float]:
        plan = self._settings.plan
        seen_hz = min(_TOP_SHARE_OF_RATE * plan.capture.rate_hz, plan.sensor.usable_hz)
        return _LOWEST_TONE_HZ, min(_HIGHEST_TONE_HZ, seen_hz)

    def _factors(self) -> dict[str, list[str]]:
        station, channels = self._settings.station, self._context.reader.channels
        factors = {factor: list(way.values) for factor, way in station.switchable.items()}
        for factor, way in station.factors.items():
            if way.normal is None:
                factors[factor].insert(0, NOT_FITTED)
        return factors | ({CHANNEL: list(channels)} if len(channels) > 1 else {})


def _nearest(value: float, allowed: tuple[float, float]) -> float:
    return min(max(value, allowed[0]), allowed[1])

"""Writes Allure results from the record, so that they never disagree with it.

Every planned test has a file from the start, as broken, and its result replaces it. So has the
run as a whole. However the process ends, what is on disk is never all green too early.
"""

import hashlib
import json
import uuid
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

from allure_commons import model2 as allure

from humbench_core.measurements.heartbeats import VARIABILITY
from humbench_core.records import CaptureInfo, Judged, PlannedTest, Record, Result
from humbench_core.run_folder.folder import RunFolder, replace_file
from humbench_reports import formatting
from humbench_reports.plots import capture_plots
from humbench_reports.run.stored import StoredCaptures, View

_STATUS = {
    "pass": "passed",
    "fail": "failed",
    "inconclusive": "broken",
    "info": "skipped",
    "skipped": "skipped",
    "error": "broken",
    "interrupted": "broken",
}
_OPENINGS = {"error": "Bench error: ", "info": "Measured, but no limit applies."}
_NOT_RUN = "Not run: the run ended before this test."
_FAILURES = {
    "Too much hum": (
        "hum_level",
        "mains_rejection",
        "common_mode_transfer",
        "common_mode_rejection",
    ),
    "Too little suppression": ("suppression", "advantage"),
    "Harmonics too high": ("harmonic_level",),
    "Poor correlation": ("correlation", "beat_correlation"),
    "Noise out of limits": (
        *("noise_level", "noise_peak_to_peak", "noise_peak_to_valley"),
        *("snr", "change_above_100_hz"),
    ),
    "Sensor saturates": ("clipped_time", "recovery_time"),
    "Impulse response out of limits": ("baseline_shift", "baseline_slope", "overshoot"),
    "Gain out of limits": (
        *("gain", "polarity", "low_frequency_response", "high_frequency_response"),
        *("low_frequency_phase", "guard_benefit", "signal_loss", "beat_amplitude"),
        *("gain_error", "amplitude_error", "sine_response", "impedance_loss"),
    ),
    "Disturbed by motion": (
        *("motion_artifact", "qrs_sensitivity", "qrs_predictivity", "heart_rate_error"),
    ),
    "Heart-rate variability out of limits": VARIABILITY,
    "Electrode impedance out of limits": (
        *("impedance", "skin_resistance"),
        *("skin_capacitance", "fold_capacitance"),
    ),
    "Clocks too far apart": ("clock_offset", "sample_rate_error"),
    "Delay or skew out of limits": ("delay", "channel_skew"),
    "Too much crosstalk": ("crosstalk",),
    "Samples lost": ("lost_samples",),
}
_NAMED = "|".join(name for names in _FAILURES.values() for name in names)
_CATEGORIES = (
    ("Run verdict", ["failed", "broken"], "Run .*"),
    *((name, ["failed"], f"fail: ({'|'.join(of)})[ ,].*") for name, of in _FAILURES.items()),
    ("Another quantity out of limits", ["failed"], f"fail: (?!({_NAMED})[ ,]).*"),
    ("Too near the limit to tell", ["broken"], "inconclusive: .*"),
    ("Bench error, not the sensor", ["broken"], "Bench error: .*"),
    ("Not run or interrupted", ["broken"], "(Not run|The run was stopped).*"),
    ("Measured, no limit", ["skipped"], "Measured, .*"),
)


class AllureResults:
    def __init__(self, folder: RunFolder, record: Record, into: Path | None = None) -> None:
        self._folder, self._record = folder, record
        self._path = into or folder.path / "allure-results"
        self._path.mkdir(parents=True, exist_ok=True)
        self._prefix = f"[{formatting.SIMULATED}] " if record.simulated else ""
        self._prefix += f"[{formatting.IMPORTED}] " if record.imported else ""

    def write_run(self, only_missing: bool = False) -> None:
        """Write every test, or only those that have no file yet, and then the run's own files."""
        record = self._record
        results = {result.test: result for result in record.results}
        captures = {info.name: info for info in record.captures}
        measurements: dict[str, list[Judged]] = defaultdict(list)
        for measurement in record.measurements:
            measurements[measurement.test].append(measurement)
        for test in record.planned:
            if not (only_missing and self._file(test.id).exists()):
                self.write_test(test, results.get(test.id), measurements[test.id], captures)
        self._write_surroundings()
        self.write_verdict()

    def write_verdict(self) -> None:
        record = self._record
        entry = self._entry("run", "run verdict", _STATUS[record.verdict], {})
        entry.statusDetails = allure.StatusDetails(
            message=" ".join(
                [
                    f"Run {record.verdict}: {record.reason}",
                    *(f"! {each}" for each in formatting.departures(record)),
                ]
            )
        )
        entry.description = "\n\n".join(
            f"Likely cause {number}: {cause.name}; {cause.evidence}. {cause.inspect}."
            for number, cause in enumerate(record.causes, 1)
        )
        entry.labels.append(allure.Label("suite", "the whole run"))
        entry.stop = round((record.finished or record.started).timestamp() * 1000)
        self._save("run", entry)

    def write_test(
        self,
        test: PlannedTest,
        result: Result | None,
        measurements: Sequence[Judged],
        captures: Mapping[str, CaptureInfo],
    ) -> None:
        status = _STATUS[result.outcome] if result else "broken"
        name = f"{test.name}: {' / '.join(map(str, test.conditions.values()))}"
        entry = self._entry(test.id, name, status, test.conditions)
        entry.description = test.description
        entry.labels += [allure.Label(*label) for label in test.labels]
        entry.labels.append(allure.Label("suite", test.conditions.get("textile")))
        entry.labels.append(allure.Label("subSuite", test.name))
        message = _OPENINGS.get(result.outcome, "") + result.message if result else _NOT_RUN
        entry.statusDetails = allure.StatusDetails(message=message)
        if result:
            entry.start, entry.stop = round(result.started_s * 1000), round(result.stopped_s * 1000)
            entry.steps = [
                allure.TestStepResult(
                    name=step.name,
                    status="passed" if step.completed else "broken",
                    start=round(step.started_s * 1000),
                    stop=round(step.stopped_s * 1000),
                )
                for step in result.steps
            ]
            for item in result.attachments:
                if (source := self._folder.path / "attachments" / Path(item.file).name).is_file():
                    copy = self._attach(source.name, source.read_bytes())
                    entry.attachments.append(allure.Attachment(item.name, copy, item.media_type))
        entry.steps += [_check_step(measurement, entry.stop) for measurement in measurements]
        stored = StoredCaptures(self._folder, captures)
        for view in stored.behind(formatting.worst_first(measurements)):
            entry.attachments += self._plots(view)
        self._save(test.id, entry)

    def _entry(
        self, test: str, name: str, status: str, conditions: Mapping[str, object]
    ) -> allure.TestResult:
        record = self._record
        unit = {"serial": record.serial, "revision": record.revision, "lot": record.lot}
        parameters = {**conditions, **{key: value for key, value in unit.items() if value}}
        started_ms = round(record.started.timestamp() * 1000)
        return allure.TestResult(
            uuid=self._uuid(test),
            name=self._prefix + name,
            fullName=test,
            status=status,
            # Allure takes equal identities for retries, and shows only the last. The run is part
            # of ours, so that a good unit can never hide a bad one, nor a repeat its first try.
            historyId=_digest(record.id, test),
            testCaseId=_digest(test.partition("[")[0]),
            start=started_ms,
            stop=started_ms,
            parameters=[
                allure.Parameter(key, str(value))
                for key, value in {**parameters, "run": record.id}.items()
            ],
            labels=[
                allure.Label("parentSuite", f"{self._prefix}{record.plan} {record.serial or ''}"),
                allure.Label("framework", "pytest"),
                *([allure.Label("tag", formatting.SIMULATED)] if record.simulated else []),
            ],
        )

    def _plots(self, view: View) -> list[allure.Attachment]:
        name = "-".join(filter(None, [view.capture.name, view.treatment]))
        return [
            allure.Attachment(
                plot.title, self._attach(f"{name}-{n}.svg", plot.svg.encode()), "image/svg+xml"
            )
            for n, plot in enumerate(capture_plots(view, self._record.simulated))
        ]

    def _attach(self, name: str, content: bytes) -> str:
        source = f"{self._uuid(name)}-attachment{Path(name).suffix}"
        (self._path / source).write_bytes(content)
        return source

    def _write_surroundings(self) -> None:
        record = self._record
        facts = formatting.run_facts(record)
        lines = [f"{_property(name)}={_property(value)}\n" for name, value in facts.items()]
        replace_file(self._path / "environment.properties", "".join(lines))
        categories = [
            {"name": name, "matchedStatuses": statuses, "messageRegex": pattern}
            for name, statuses, pattern in _CATEGORIES
        ]
        replace_file(self._path / "categories.json", json.dumps(categories, indent=1))
        title = f"{self._prefix}humbench {record.plan}"
        executor = {"name": "humbench", "reportName": title, "buildName": record.id}
        replace_file(self._path / "executor.json", json.dumps(executor))

    def _uuid(self, name: str) -> str:
        return str(uuid.UUID(_digest(self._record.id, name)))

    def _file(self, test: str) -> Path:
        return self._path / f"{self._uuid(test)}-result.json"

    def _save(self, test: str, entry: allure.TestResult) -> None:
        def filled(item: object) -> dict[str, object]:
            return {key: value for key, value in vars(item).items() if value}

        replace_file(self._file(test), json.dumps(entry, default=filled))


def _check_step(measurement: Judged, at_ms: int) -> allure.TestStepResult:
    parameters = {
        "value": formatting.reading(measurement),
        "uncertainty (k = 2)": formatting.uncertainty(measurement),
        "budget": formatting.budget(measurement),
        "limit": formatting.limits(measurement),
        "limit source": measurement.limit_source,
        "bandwidth": measurement.bandwidth_hz and f"{measurement.bandwidth_hz:.3g} Hz",
    }
    return allure.TestStepResult(
        name=f"Check {formatting.finding(measurement)}",
        status=_STATUS[measurement.verdict],
        parameters=[allure.Parameter(key, value) for key, value in parameters.items() if value],
        start=at_ms,
        stop=at_ms,
    )


def _digest(*words: str) -> str:
    return hashlib.sha256("\n".join(words).encode()).hexdigest()[:32]


def _property(text: str) -> str:
    """Escaped for a Java properties file."""
    return json.dumps(text)[1:-1].replace('\\"', '"').replace(" ", "\\ ").replace("=", "\\=")

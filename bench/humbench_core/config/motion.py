"""The table `[motion]` of a plan."""

from typing import Annotated

from pydantic import Field

from humbench_core.config.schema import Name, Number, Positive, Section

DETECTED = "detected"
File = Annotated[str, Field(min_length=1)]


class Motion(Section):
    """`annotations` marks the beats of a recorded `phantom.ecg`, and `noise` is added to the ECG.

    The sensor has recovered from a step once its baseline stays within `recovered_mv`.
    """

    shake_s: Annotated[Number, Field(ge=2, le=120)] = 10.0
    recovery_s: Annotated[Number, Field(ge=2, le=240)] = 20.0
    recovered_mv: Positive = 0.5
    beats_s: Annotated[Number, Field(ge=15, le=240)] = 30.0
    annotations: File | None = None
    noise: File | None = None
    noise_channel: Name | None = None
    noise_rate_hz: Annotated[Number, Field(ge=1, le=1e9)] | None = None
    snr_db: Annotated[Number, Field(ge=-20, le=60)] = 12.0

    def idle_keys(self, recorded_ecg: bool) -> dict[str, str]:
        """Each key that is set and would do nothing, with the setting that it lacks."""
        lacking = {} if recorded_ecg else {"annotations": "a recording as phantom.ecg"}
        if not self.noise:
            lacking |= dict.fromkeys(("noise_channel", "noise_rate_hz", "snr_db"), "motion.noise")
        stated = self.model_dump(exclude_defaults=True)
        return {key: needed for key, needed in lacking.items() if key in stated}

"""Analyses every channel of a recording."""

from collections.abc import Sequence
from dataclasses import dataclass

from humbench_core.analysis.channels import ChannelAnalysis, analyse_channel
from humbench_core.analysis.filter_comparison import FilterComparison, compare
from humbench_core.errors import InputError
from humbench_core.progress import report_progress
from humbench_core.recordings import Recording


@dataclass(frozen=True)
class Analysis:
    """The analysis of a whole recording.

    `channels` are in the file's order. `comparisons` are keyed by channel name, and are made only
    if the user named a reference channel.
    """

    recording: Recording
    channels: Sequence[ChannelAnalysis]
    reference: ChannelAnalysis | None
    sensors: Sequence[ChannelAnalysis]
    comparisons: dict[str, FilterComparison]
    # What the file has and could not be read, unless the user chose the channels.
    unread: Sequence[str] = ()


def analyse(
    recording: Recording,
    names: Sequence[str] = (),
    reference: str | None = None,
    noise_reference: str | None = None,
    usual_hz: float = 50.0,
) -> Analysis:
    """Filters are set to `usual_hz` where no channel has any hum."""
    chosen = [recording.channel(name) for name in names] or list(recording.channels)
    if noise_reference is not None and reference is None:
        raise InputError("--noise-reference: filters are compared only with a --reference")
    theirs = None if reference is None else recording.channel(reference, "--reference")
    noise = None
    if noise_reference is not None:
        noise = recording.channel(noise_reference, "--noise-reference")
    wanted, found = [c for c in recording.channels if c in chosen or c is theirs], {}
    for channel in wanted:
        found[channel] = analyse_channel(channel)
        report_progress(len(found) / len(wanted))
    sensors = [each for channel, each in found.items() if channel not in (theirs, noise)]
    if not sensors:
        raise InputError("--reference: no other channel is left to set against it; see --channel")
    comparisons = {}
    for each in sensors if theirs else ():
        assert theirs is not None
        hum = next((f.hum for f in (each, *found.values()) if f.hum.mains_hz), each.hum)
        mains_hz = hum.mains_hz or usual_hz
        line_hz = hum.line.frequency_hz if hum.line else mains_hz
        comparisons[each.channel.name] = compare(each.channel, theirs, noise, mains_hz, line_hz)
    return Analysis(
        recording,
        [*found.values()],
        found[theirs] if theirs else None,
        sensors,
        comparisons,
        () if names else recording.left_out,
    )

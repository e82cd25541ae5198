"""The flags of a run, which `humbench` has as --NAME and pytest as --humbench-NAME."""

HELP = {
    "plan": ("PLAN", "A plan file, or a built-in plan's name. The default is matrix."),
    "station": ("FILE", "The instruments to use. Without it, a virtual bench is simulated."),
    "serial": ("TEXT", "The unit's serial number. On the virtual bench it draws the tolerances."),
    "revision": ("TEXT", "The unit's hardware revision, for the record."),
    "lot": ("TEXT", "The unit's lot, for the record."),
    "operator": ("NAME", "Who runs the test, for the record."),
    "out": ("DIR", "Where run folders are made. The default is runs."),
    "db": ("URL", "Index the run in this store when it ends. The default is $HUMBENCH_DB."),
    "textile": ("NAME", "Only this textile. May be repeated."),
    "shield": ("NAME", "Only this shield mode. May be repeated."),
    "grounding": ("NAME", "Only this grounding. May be repeated."),
    "set": ("KEY=VALUE", "Override a setting, like mains.frequency_hz=60. May be repeated."),
    "resume": ("RUN", "Finish this interrupted run, with the settings that it had."),
    "trace": ("FILE", "Add every exchange with the instruments to this log."),
    "replay": ("FILE", "Answer the drivers from such a log, instead of from instruments."),
    "rig": ("FILE", "The virtual bench's circuit, instead of the plan's."),
    "seed": ("N", "Seeds the virtual bench's noise. Without it, one is drawn and recorded."),
    "fault": (
        "NAME",
        "Break the virtual bench, like open-shield or low-gain=0.05. May be repeated.",
    ),
}
REPEATED = ("textile", "shield", "grounding", "set", "fault")

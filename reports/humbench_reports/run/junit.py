"""JUnit XML. CI reads a skipped test as green, so the case `run verdict` speaks for the whole."""

import re
from collections.abc import Sequence
from xml.etree import ElementTree as xml

from humbench_core.records import Record
from humbench_reports import formatting

_NOT_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")
_TAGS = {"pass": None, "fail": "failure", "info": "skipped", "skipped": "skipped"}
_VERDICT = "run verdict"


def junit_xml(*records: Record, untested: Sequence[str] = ()) -> bytes:
    """A suite for each unit, also for those `untested` serials whose runs never began."""
    suites = [*map(_suite, records), *(element("testsuite", name=serial) for serial in untested)]
    for suite in suites[len(records) :]:
        add_case(suite, _VERDICT, "not run", "the fixture was stopped before this unit")
    return document(*suites)


def _suite(record: Record) -> xml.Element:
    words = [record.plan, record.serial, record.simulated and f"[{formatting.SIMULATED}]"]
    words.append(record.imported and f"[{formatting.IMPORTED}]")
    suite = element(
        "testsuite",
        name=" ".join(word for word in words if word),
        timestamp=record.started.isoformat(timespec="seconds"),
    )
    properties = xml.SubElement(suite, "properties")
    for name, value in formatting.run_facts(record).items():
        properties.append(element("property", name=name, value=value))
    causes = [f"{cause.name}: {cause.evidence}" for cause in record.causes]
    add_case(suite, _VERDICT, record.verdict, "\n".join([record.reason, *causes]))
    if departures := formatting.departures(record):
        xml.SubElement(suite[-1], "system-out").text = _NOT_XML.sub("?", "\n".join(departures))
    results = {result.test: result for result in record.results}
    for test in record.planned:
        if (result := results.get(test.id)) is None:
            add_case(suite, test.id, "not run", "the run ended before this test")
        else:
            message = result.message or "measured, but no limit applies"
            add_case(suite, test.id, result.outcome, message, result.stopped_s - result.started_s)
    return suite


def unfinished_xml() -> bytes:
    """Written first, so that a refused or killed run leaves no earlier run's pass behind."""
    suite = element("testsuite", name="humbench")
    add_case(suite, _VERDICT, "no verdict", "the run was refused, was killed or is still going")
    return document(suite)


def element(tag: str, /, **attributes: str) -> xml.Element:
    return xml.Element(tag, {key: _NOT_XML.sub("?", text) for key, text in attributes.items()})


def add_case(suite: xml.Element, name: str, outcome: str, message: str, seconds: float = 0) -> None:
    case = element("testcase", classname=suite.attrib["name"], name=name, time=f"{seconds:.3f}")
    if tag := _TAGS.get(outcome, "error"):
        case.append(element(tag, type=outcome, message=message.partition("\n")[0]))
        case[0].text = _NOT_XML.sub("?", message)
    suite.append(case)


def document(*suites: xml.Element) -> bytes:
    tags = {"tests": "testcase", "failures": "failure", "errors": "error", "skipped": "skipped"}
    root = xml.Element("testsuites")
    root.extend(suites)
    for each in (root, *suites):
        each.attrib |= {name: str(len(list(each.iter(tag)))) for name, tag in tags.items()}
    xml.indent(root)
    return bytes(xml.tostring(root, encoding="utf-8", xml_declaration=True))

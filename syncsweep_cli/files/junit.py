"""The outcome of `check` as JUnit XML."""

from collections.abc import Sequence
from xml.etree import ElementTree

from syncsweep_cli.analysis.limits import Inspection
from syncsweep_cli.base.quoting import printable


def junit_xml(inspections: Sequence[Inspection]) -> str:
    """A test suite for each folder, with a test case for each limit."""
    root = ElementTree.Element("testsuites", name="syncsweep check")
    for inspection in inspections:
        name = printable(inspection.folder)
        suite = ElementTree.SubElement(root, "testsuite", name=name)
        for outcome in inspection.outcomes:
            case = ElementTree.SubElement(
                suite, "testcase", classname=name, name=f"{outcome.name}, channel {outcome.channel}"
            )
            if outcome.passed:
                ElementTree.SubElement(case, "system-out").text = str(outcome)
            else:
                ElementTree.SubElement(case, "failure", message=str(outcome))
        if not inspection.outcomes:
            case = ElementTree.SubElement(suite, "testcase", classname=name, name="take")
            ElementTree.SubElement(
                case, "error", type=inspection.status, message=printable(inspection.message)
            )
    for element in (root, *root):
        for attribute, tag in (("tests", "testcase"), ("failures", "failure"), ("errors", "error")):
            element.set(attribute, str(len(element.findall(f".//{tag}"))))
    ElementTree.indent(root)
    body: bytes = ElementTree.tostring(root, "us-ascii")
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{body.decode()}\n'

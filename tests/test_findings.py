import re
from dataclasses import replace

from hypothesis import given
from hypothesis import strategies as st
from kit import ROOT

from syncsweep_cli.findings import KINDS, finding, resolve, verdict_of

FINDINGS = st.builds(
    finding,
    st.sampled_from(list(KINDS)),
    st.just(""),
    st.sampled_from([None, 1, 2]),
    st.sampled_from([None, 1.0, 1.2, 3.0]),
)


@given(st.lists(FINDINGS, max_size=12))
def test_warnings_change_no_error_and_resolving_changes_no_verdict(findings):
    errors = [each for each in findings if each.severity == "error"]
    kept = resolve(findings)
    assert [each for each in kept if each.severity == "error"] == resolve(errors)
    assert verdict_of(kept) == verdict_of(findings) and resolve(kept) == kept


def test_a_cause_stands_above_what_it_explains():
    order = list(KINDS)
    for code, kind in KINDS.items():
        for symptom in (*kind.explains, *kind.any_input, *kind.nearby):
            assert order.index(symptom) >= order.index(code), (code, symptom)
            assert kind.severity == "error" or KINDS[symptom].severity == "warning"


def test_a_lost_start_explains_only_the_click_of_its_waking():
    woke, click, knock = (
        finding(code, "", 1, time_s)
        for code, time_s in (("lost_start", 1.0), ("glitch", 1.1), ("glitch", 3.0))
    )
    assert resolve([click, woke, knock]) == [woke, knock]


def test_the_manual_has_each_code_with_its_severity_and_whether_a_retry_helps():
    page = (ROOT / "docs/reference/findings.md").read_text("utf-8")
    rows = re.findall(r"^\| `(\w+)` \| (error|warning)(, retried)?", page, re.MULTILINE)
    assert sorted(rows) == sorted(
        (code, kind.severity, ", retried" * bool(kind.retry)) for code, kind in KINDS.items()
    )


def test_a_warning_does_not_explain_an_error_away():
    warning = finding("no_fundamental", "", 1)
    error = replace(finding("truncated", "", 1), severity="error")
    assert resolve([warning, error]) == [warning, error]

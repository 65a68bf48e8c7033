"""How remedies and unsecurable outages are worded, listed and tabled."""

import dataclasses

import numpy as np

from aropf import Options, Security, SecurityVerdict, read, solve
from aropf.powerflow.report import OutageViolations, Remedies, SecurityReport
from aropf.reports import security
from aropf.reports.context import ReportContext
from aropf.reports.listing import RowLimit
from aropf.reports.tables import further_tables


def overloads(*names):
    ones = np.ones(len(names), int)
    return OutageViolations(names, 7 * ones, 40 * ones, 2.5 * ones, len(names))


SECURE = SecurityReport(
    SecurityVerdict.SECURE,
    47,
    47,
    worst_loadings=np.ones(41),
    remedied=overloads("branch 10", "branch 36"),
    remedies=Remedies(
        ("branch 10", "branch 10", "branch 36"),
        np.array([2, 4, 4]),
        np.array([-5.0, 5.0, 1.0]),
        np.array([1.0, 1.02, 1.01]),
    ),
)
INSECURE = dataclasses.replace(
    SECURE,
    verdict=SecurityVerdict.INSECURE,
    violations=overloads("branch 41"),
    unsecurable=("branch 41",),
)


def test_a_verdict_says_when_it_rests_on_remedies():
    assert security.verdict_sentence(SECURE) == (
        "Every emergency limit holds after each of 47 outages, for 2 of them only with a remedy."
    )
    assert security.verdict_sentence(INSECURE) == (
        "1 of 47 outages fails: 1 limit violated. "
        "No dispatch was found to secure 1 of them. Another 2 have a remedy."
    )


def test_listings_and_tables_tell_violations_with_a_remedy_from_those_with_none():
    network, options = read("case30"), Options(security=Security("secure", corrective_minutes=10))
    solution = dataclasses.replace(solve(network), security=INSECURE)
    context = ReportContext(network, solution, options, RowLimit(1, 1))
    listings = *security.failures(context), *security.remedies(context)
    none, unsecurable, remedied, remedies = filter(None, listings)
    assert none.title == "Worst outages with no remedy" and remedied.total == 2
    assert none.columns["outage"] == unsecurable.columns["outage"] == ["branch 41 (bus 6 to 28)"]
    # A remedy is shown whole.
    assert remedies.columns[">change, MW"] == ["-5.00", "5.00"] and remedies.total == 3

    tables = dict(further_tables(context))
    assert tables["remedies"]["id"].tolist() == [2, 4, 4]
    assert tables["remedied_violations"]["contingency"] == ("branch 10", "branch 36")
    assert tables["unsecurable_outages"] == {"contingency": ("branch 41",)}

"""This module judges all of the paper's claims and writes the verdicts as one Markdown page."""

from collections import Counter

from lrns.study.claims import compression, control, forward
from lrns.study.claims.verdict import IN_TREND, NOT_REPRODUCED, NOT_RUN, REPRODUCED, Claim, Evidence, Finding, NotRun
from lrns.study.tables.table import Column, Table, escaped

CLAIMS = [*compression.CLAIMS, *forward.CLAIMS, *control.CLAIMS]

INTRODUCTION = """\
# The paper's claims

The claims of Zhu, Li, Ning and Ming (arXiv 2601.11152), each beside our result. `snakemake claims` writes this page and
computes each verdict by the rule stated with it. The verdicts rest on the readings listed in `docs/reproduction.md`,
and those on time also on this implementation and on the machine. The figures that only show fields have no verdict.
"""


def judge(evidence: Evidence) -> dict[Claim, Finding]:
    """Apply each claim's rule to the evidence. A claim whose runs the config leaves out gets the verdict "not run"."""
    findings = {}
    for claim in CLAIMS:
        try:
            findings[claim] = claim.test(evidence)
        except NotRun as reason:
            findings[claim] = Finding(NOT_RUN, "", "", f"With this config, {reason}.")
    return findings


def page(evidence: Evidence, findings: dict[Claim, Finding]) -> str:
    """Return the page's Markdown: the settings of the run, a table of the verdicts, and a section for each claim."""
    counts = Counter(finding.verdict for finding in findings.values())
    tally = ", ".join(
        f"{counts[each]} {each}" for each in (REPRODUCED, IN_TREND, NOT_REPRODUCED, NOT_RUN) if counts[each]
    )
    rows = [
        {"number": number, "claim": claim.statement, "source": claim.source, "verdict": finding.verdict}
        for number, (claim, finding) in enumerate(findings.items(), start=1)
    ]
    columns = [Column("number", "No.", "d"), *(Column(key, key.title()) for key in ("claim", "source", "verdict"))]
    parts = [INTRODUCTION, _settings(evidence), Table(f"Of {len(findings)} claims: {tally}.", columns, rows).markdown()]
    for number, (claim, finding) in enumerate(findings.items(), start=1):
        entries = {
            "Verdict": finding.verdict,
            "Published": finding.published and f"{finding.published} ({claim.source})",
            "Ours": finding.ours,
            "Rule": claim.rule,
            "Evidence": finding.evidence,
        }
        lines = "".join(f"- **{label}:** {escaped(text)}\n" for label, text in entries.items() if text)
        parts.append(f"## {number}. {claim.statement}\n\n{lines}")
    return "\n".join(parts)


def _settings(evidence: Evidence) -> str:
    ours, published = evidence.settings | {"nodes": evidence.spectrum["nodes"]}, evidence.published["settings"]
    settings = ", ".join(
        f"{key} = {ours[key]:g}" + ("" if ours[key] == value else f" (the paper has {value:g})")
        for key, value in published.items()
    )
    warning = "" if ours == published else " **These are not the paper's, so the verdicts say nothing about it.**"
    return f"Settings of this run: {settings}.{warning}\n"

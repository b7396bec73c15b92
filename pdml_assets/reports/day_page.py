"""A day's report as one self-contained page."""

from html import escape

from pdml_assets.reports.day import DayReport, summary_table


def render_report(report: DayReport) -> str:
    findings = [each for gate in report.gates for each in gate.errors + gate.warnings]
    items = "".join(f"<li>{escape(str(each))}</li>" for each in [*findings, *report.all_notes])
    table = summary_table(report.validation).to_html(index=False) if report.validation else ""
    title = escape(f"{report.market}, {report.curves.as_of}: {report.verdict}")
    head = f'<!doctype html><meta charset="utf-8"><title>{title}</title>'
    return f"{head}<h1>{title}</h1><ul>{items}</ul>{table}"

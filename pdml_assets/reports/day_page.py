"""A day's report as one self-contained page."""

from markupsafe import Markup

from pdml_assets.reports.day import DayReport, is_direct
from pdml_assets.reports.markup import anchor, element, page, section
from pdml_assets.reports.sections import fit, parameters, quotes, record, verdict
from pdml_assets.reports.sections.correlations import correlations


def render_report(report: DayReport) -> str:
    """The same report gives the same text."""
    bodies, day = _sections(report), str(report.curves.as_of)
    links = (element("a", heading, href=f"#{anchor(heading)}") for heading in bodies)
    return page(
        report.market if day in report.market else f"{report.market}, {day}",
        verdict.verdict(report),
        element("nav", *links),
        *(section(heading, body) for heading, body in bodies.items()),
    )


def _sections(report: DayReport) -> dict[str, Markup]:
    validation = report.validation
    bodies = {
        "Fit": fit.smiles(validation),
        "Parameters": parameters.parameters(validation, report.comparable),
    }
    if between_rates := correlations(validation):
        bodies["Correlations"] = between_rates
    if report.previous:
        bodies["Since the last approved day"] = parameters.changes(validation, *report.previous)
    if len(validation.out_of_sample):
        bodies["Out of sample"] = fit.out_of_sample(validation)
    if not is_direct(validation):
        bodies["Seeds"] = fit.seeds(validation)
    bodies["Time-step bias"] = fit.step_bias(validation)
    bodies["Quotes"] = quotes.quotes(report)
    if report.gates:
        bodies["Gates"] = record.gates(report)
    bodies["Method"] = record.method(validation, report.settings)
    bodies["Inputs and versions"] = record.provenance(report)
    return bodies

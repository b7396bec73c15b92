"""The top of the report: the verdict, the numbers behind it, and what the gates found."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from markupsafe import Markup

from pdml_assets.rates import rms
from pdml_assets.reports.day import DayReport, errors_of, is_direct, without_folders
from pdml_assets.reports.markup import (
    bullets,
    counted,
    element,
    folded,
    joined,
    number,
    paragraph,
    tiles,
)

if TYPE_CHECKING:
    from pdml_assets.calibration import Validation
    from pdml_assets.quality import Finding

_CELLS_SHOWN = 3
_NOTES_SHOWN = 6
_STYLES = {"passed": "verdict", "stopped": "verdict stopped"}


def verdict(report: DayReport) -> Markup:
    banner = element(
        "div",
        element("strong", report.verdict.capitalize()),
        paragraph(_reason(report), _last_approved_day(report)),
        class_=_STYLES.get(report.verdict, "verdict warned"),
    )
    errors = [(gate.stage, each) for gate in report.gates for each in gate.errors]
    warnings = [(gate.stage, each) for gate in report.gates for each in gate.warnings]
    parts = [
        element("p", _subtitle(report), class_="subtitle"),
        banner,
        _findings("Errors", errors),
        _headlines(report.validation),
        _findings("Warnings", warnings),
    ]
    if notes := _notes(report):
        parts += [element("h3", "Notes"), _first_few(notes, _NOTES_SHOWN)]
    return element("section", *parts, id="verdict")


def _subtitle(report: DayReport) -> str:
    facts, index = report.validation.facts, report.curves.conventions.name
    described = f" ({facts['description']})" if facts["description"] else ""
    return f"Calibration report for {index}, model {without_folders(facts['model'])}{described}"


def _reason(report: DayReport) -> str:
    if report.verdict == "stopped":
        failed = next(gate.stage for gate in report.gates if gate.errors)
        return f"The {failed} gate stopped this day. Do not use these parameters."
    if not report.gates:
        return "No quality gate was run on these results."
    warnings = sum(len(gate.warnings) for gate in report.gates)
    stages = counted(len({gate.stage for gate in report.gates}), "quality gate")
    found = f"no error and {counted(warnings, 'warning')}" if warnings else "no error or warning"
    return f"{stages} found {found}. The figures below are from paths that the fit never saw."


def _last_approved_day(report: DayReport) -> str:
    if report.previous is None:
        return ""
    day, before = report.previous
    return f" The last approved day, {day}, had a fit error of {_bp(before.rms_bp)}."


def _headlines(validation: "Validation") -> Markup:
    fit = validation.fit
    errors = errors_of(fit)
    worst = fit.iloc[fit["fit_error_bp"].abs().to_numpy().argmax()]
    share = errors["rms_bp"] / rms(fit["market_vol_bp"])
    bias_stderr = _bp(rms(fit["step_bias_stderr_bp"]), ".3f")
    figures = [
        (
            "Fit error, RMS",
            _bp(errors["rms_bp"]),
            f"{number(share, '.1%')} of the market vol, over {counted(len(fit), 'quote')}",
        ),
        (
            "Worst quote",
            _bp(errors["worst_bp"], "+.2f"),
            f"{worst['maturity']} {worst['instrument']} at {worst['strike']:.2%}",
        ),
        ("Surrogate error, RMS", _bp(errors["surrogate_rms_bp"]), "against Monte Carlo"),
        (
            "Standard error, RMS",
            _bp(errors["mc_stderr_bp"], ".3f"),
            f"of Monte Carlo, on {validation.facts['paths']:,} paths",
        ),
        (
            "Time-step bias, RMS",
            _bp(errors["step_bias_bp"], ".3f"),
            f"standard error {bias_stderr}",
        ),
    ]
    if is_direct(validation):
        del figures[2]
    if len(unseen := validation.out_of_sample):
        remark = f"over {counted(len(unseen), 'quote')} not in the fit"
        figures.append(("Out of sample, RMS", _bp(rms(unseen["fit_error_bp"])), remark))
    return tiles(figures)


def _bp(value: float, spec: str = ".2f") -> str:
    text = number(value, spec)
    return text if text == "none" else f"{text}\N{NO-BREAK SPACE}bp"


def _findings(heading: str, findings: Sequence[tuple[str, "Finding"]]) -> Markup:
    """One entry for each rule, so that a remedy is given once however many cells need it."""
    groups: dict[tuple[str, str, str], list[str]] = {}
    for stage, each in findings:
        groups.setdefault((stage, each.rule, each.remedy), []).append(f"{each.cell}: {each.cause}.")
    entries = [
        element(
            "div",
            paragraph(element("b", rule[:1].upper() + rule[1:]), f" ({stage} gate)"),
            _first_few(lines, _CELLS_SHOWN),
            element("p", remedy, class_="remedy"),
            class_="finding",
        )
        for (stage, rule, remedy), lines in groups.items()
    ]
    return joined([element("h3", heading), *entries] if entries else [])


def _notes(report: DayReport) -> list[str]:
    """Every stage's notes, each once. Those on single quotes would crowd out the rest."""
    stages = (report, report.validation, report.curves, report.surface)
    notes = list(dict.fromkeys(note for each in stages for note in each.notes))
    if report.surface.outcomes.used.all():
        return notes
    read = report.surface.quotes
    unused = read[~read["used"]]
    cells = tuple(f"{cell}: " for cell in unused["cell"])
    endings = tuple({f"{reason}." for reason in unused["reason"]})
    others = [note for note in notes if not (note.startswith(cells) and note.endswith(endings))]
    return [
        f"{len(unused):,} of the {len(read):,} quotes read could not be used: see Quotes.",
        *others,
    ]


def _first_few(lines: Sequence[str], count: int) -> Markup:
    if len(lines) <= count + 1:
        return bullets(lines)
    return bullets(lines[:count]) + folded(f"{len(lines) - count:,} more", bullets(lines[count:]))

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

from pdml_assets.reports.day_page import render_report
from pdml_assets.settings import load_settings
from tests.reports.building import finding, gate, parse, quotes, validation

YESTERDAY = date(2024, 3, 18)


def page(report, **changes):
    return parse(render_report(replace(report, **changes)))


def titles(node):
    return [chart.attributes["aria-label"].split(",")[0] for chart in node.charts()]


@pytest.mark.parametrize(
    ("gates", "verdict"),
    [
        ([gate()], "Passed"),
        ([gate(warnings=[finding("2Y")])], "Passed with warnings"),
        ([gate(), gate("validation", [finding("2Y")], [finding("1Y")])], "Stopped"),
        ([], "Not checked"),
    ],
)
def test_the_verdict_comes_first(report, gates, verdict):
    first = page(report, gates=gates).all("section")[0]
    assert first.all("strong")[0].text == verdict
    assert ("Do not use these parameters" in first.text) == (verdict == "Stopped")


def test_the_numbers_behind_the_verdict(report):
    top = page(report).section("verdict")
    figures = {dt.text: dd.text for dt, dd in zip(top.all("dt"), top.all("dd"), strict=True)}
    assert figures["Fit error, RMS"] == "2.74 bp2.6% of the market vol, over 6 quotes"
    assert figures["Worst quote"] == "-4.00 bp2Y caplet at 3.00%"
    assert figures["Time-step bias, RMS"] == "0.063 bpstandard error 0.010 bp"


def test_the_page_needs_nothing_else_and_its_links_lead_somewhere(report):
    document = page(report)
    assert not document.all("script", "link", "img", "iframe", "object")
    assert "url(" not in document.text
    assert "@import" not in document.text
    links = [each.attributes["href"] for each in document.all("a")]
    assert links == ["#" + each.attributes["id"] for each in document.all("section")[1:]]


def test_many_warnings_are_grouped_and_none_is_lost(report):
    many = [finding(f"cell {index}") for index in range(40)]
    gates = [gate(warnings=many[:20]), gate(warnings=[*many[20:], finding("x", "jump", "Look.")])]
    top = page(report, gates=gates).section("verdict")
    assert top.text.count("Check the pillar.") == 1
    assert len(top.all("li")) == 41
    assert [len(each.all("li")) for each in top.all("details")] == [37]


def test_notes_of_every_stage_appear_once(report):
    top = page(
        report,
        curves=replace(report.curves, notes=("of the curves",)),
        surface=replace(report.surface, notes=("of the vols",)),
        validation=replace(report.validation, notes=("of the fit", "of the vols")),
        notes=["of the run"],
    ).section("verdict")
    assert [each.text[7:] for each in top.all("li")] == ["run", "fit", "vols", "curves"]


def test_the_fit_is_set_against_two_standard_errors(report):
    fit = page(report).section("fit")
    assert "exceeds two standard errors at 5 of 6 quotes" in fit.text
    assert fit.tables()[0][2] == ["2Y", "caplet", "3", "3.46", "-4.00", "3.00%", "0.600", "0.50"]
    assert titles(fit) == ["1Y caplet", "difference", "2Y caplet", "difference"]


def test_a_strike_beyond_reach_is_marked_and_still_counts(report):
    result = validation()
    result.fit.loc[0, ["mc_vol_bp", "surrogate_vol_bp"]] = np.nan
    html = render_report(replace(report, validation=result))
    fit = parse(html).section("fit")
    assert "beyond the model's reach" in fit.text
    assert fit.tables()[1][1][:7] == ["1Y", "caplet", "2.000%", "100.00", "none", "none", "+1.00"]
    assert fit.tables()[0][1][3] == "1.73"
    assert '"nan' not in html
    assert "beyond the model's reach" not in page(report).text


def test_a_calibration_that_gave_no_numbers_still_has_a_page(report):
    result = validation()
    for table in (result.fit, result.metrics):
        table[list(table.filter(regex="mc_|error|stderr|bias"))] = np.nan
    result.fit["surrogate_error_bp"] = np.inf
    result.parameters["a"] = result.fitted["value"] = np.nan
    document = page(report, validation=result, gates=[gate("validation", [finding("1Y")])])
    assert document.section("verdict").all("dd")[0].all("b")[0].text == "none"


def test_at_the_money_quotes_are_drawn_against_expiry(report):
    fit = page(report, validation=validation(strikes=(0.03,))).section("fit")
    assert [each.attributes["aria-label"][-13:] for each in fit.charts()] == ["expiry, years"] * 2


def test_parameters_on_a_bound_or_barely_identified_are_marked(report):
    section = page(report).section("parameters")
    assert section.tables()[0] == [
        ["Maturity", "Period, years", "a", "eta", "derived"],
        ["1Y", "0.00 to 1.00", "0.01429", "0.02857†", "-0.001429"],
        ["2Y", "1.00 to 2.00", "0.02857", "0.05714‡", "-0.002857"],
    ]
    assert "kappa = 0.03" in section.text
    # Each has its band, and eta a triangle and a square as well.
    assert [len(chart.all("polygon")) for chart in section.charts()] == [1, 3, 0]


@pytest.mark.parametrize(("maturities", "count"), [(1, 1), (30, 11)])
def test_any_number_of_maturities_and_parameters(report, maturities, count):
    names = ["Maturity", *(f"p{index}" for index in range(1, count))]
    result = validation([f"{years + 1}Y" for years in range(maturities)], names)
    document = page(report, validation=result, previous=(YESTERDAY, result))
    assert len(document.section("fit").charts()) == 2 * maturities
    section = document.section("parameters")
    assert titles(section) == [*names, "derived"]
    assert [name for table in section.tables()[:-1] for name in table[0][2:]] == titles(section)


def test_swaptions_in_the_fit_and_out_of_sample(report):
    swaptions = quotes(["1Y"], instrument="swaption 5Y")
    both = pd.concat([report.validation.fit, swaptions], ignore_index=True)
    document = page(report, validation=replace(report.validation, fit=both))
    assert "1Y swaption 5Y" in titles(document.section("fit"))
    assert "Out of sample" not in document.text
    unseen = swaptions.drop(columns=list(swaptions.filter(regex="surrogate|step_bias")))
    document = page(report, validation=replace(report.validation, out_of_sample=unseen))
    assert "1.73 bp RMS and by +0.33 bp on average" in document.section("out-of-sample").text
    assert "2.74 bp" in document.section("verdict").text


def test_the_comparison_matches_maturities_by_name(report):
    before = validation(("2Y", "5Y"))
    before.fit["market_vol_bp"] -= 3
    section = page(report, previous=(YESTERDAY, before)).section("since-the-last-approved-day")
    market, moves = section.tables()
    assert market[1:] == [["2Y", "0.0", "+3.0", "1.73", "3.46"]]
    assert moves[1:] == [["2Y", "+0.01429", "+0.02857", "-0.001429"]]
    assert "only one of the two days: 1Y, 5Y" in section.text


def test_another_models_parameters_are_not_compared(report):
    document = page(report, previous=(YESTERDAY, validation(model="other")))
    assert len(document.section("since-the-last-approved-day").tables()) == 1
    assert "last approved day" not in document.section("parameters").text


def test_seeds_and_step_bias(report):
    document = page(report)
    assert "Selected: seed 1." in document.section("seeds").text
    assert document.section("seeds").tables()[0][2] == ["1Y", "2", "2.00e-11", "6.00e-09", "no"]
    bias = document.section("time-step-bias").tables()[0]
    assert bias[2][:5] == ["2Y", "0.080", "0.010", "-0.080", "0.010"]


def with_a_quote_left_out(surface, cell, reason):
    inputs = replace(surface.inputs, cells=(cell, *surface.inputs.cells[1:]))
    outcomes = replace(surface.outcomes, reasons=(reason, *surface.outcomes.reasons[1:]))
    return replace(surface, inputs=inputs, outcomes=outcomes)


def test_every_quote_is_accounted_for(report):
    surface = with_a_quote_left_out(report.surface, "vols.csv, B2", "it is stale")
    section = page(report, surface=surface).section("quotes")
    assert "Read 9 flat cap quotes, 1Y to 3Y, as normal vols: 8 used and 1 left out" in section.text
    stripped, far = section.tables()
    assert stripped[1:] == [["1Y", "2.000%", "100", "vols.csv, B2", "it is stale"]]
    assert far[1] == ["1Y", "caplet", "1 (0.00%)", "3 (2.00% to 4.00%)", "2 (7.00% to 8.00%)"]


def test_quotes_left_out_make_one_note(report):
    surface = with_a_quote_left_out(report.surface, "B2", "it is stale")
    notes = ("B2: the 1Y quote at 2% is left out: it is stale.", "B2: something else.")
    top = page(report, surface=replace(surface, notes=notes)).section("verdict")
    assert [each.text for each in top.all("li")] == [
        "1 of the 9 quotes read could not be used: see Quotes.",
        "B2: something else.",
    ]


def test_settings_inputs_and_versions_without_the_machines_folders(report):
    model = "/home/someone/mine.yaml"
    document = page(
        report,
        settings=load_settings(
            None, [f"model={model}", "gates.max_fit_share=0.5", "deployment.store=/home/someone"]
        ),
        validation=validation(model=model),
        inputs={"/home/someone/vols.csv": "ab" * 32, "raw/curves.csv": "cd" * 32},
    )
    section = document.section("inputs-and-versions")
    inputs, changed, *_ = section.tables()
    assert inputs[1:] == [["raw/curves.csv", "cd" * 32], ["vols.csv", "ab" * 32]]
    assert [row[:2] for row in changed[1:]] == [
        ["gates.max_fit_share", "0.5"],
        ["model", "mine.yaml"],
    ]
    assert f"numpy {np.__version__}" in section.text
    assert "someone" not in document.text


def test_users_text_stays_text_everywhere(report):
    def render(text):
        result = validation((f"1{text}", f"2{text}"), (text,), model=text)
        result.fit["instrument"] = result.metrics["seed"] = text
        result.facts.update(description=text, held={f"{text}!": 1.0})
        return page(
            report,
            market=text,
            surface=with_a_quote_left_out(report.surface, text, text),
            validation=result,
            gates=[gate(text, [finding(text, text, text)], **{text: 1.0})],
            inputs={text: text},
            artefacts={text: text},
            notes=[text],
            previous=(YESTERDAY, result),
        )

    def structure(document):
        return [(each.name, list(each.attributes)) for each in document.all()]

    text = "<i>\"x='&lt;$a$"
    document = render(text)
    assert structure(document) == structure(render("x" * len(text)))
    assert document.all("h1")[0].text == f"{text}, 2024-03-19"
    assert text in [each.text for each in document.section("parameters").all("text")]

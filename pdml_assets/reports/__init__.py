"""A day's output files and report, and the pieces from which any such page is made.

    chart = Chart("Convergence", "paths", "error, bp", [Series("Sobol", paths, errors)], log_x=True)
    html = page("A study", section("Results", figure([chart]), table(frame, {"error": ".2f"})))

Plain strings are escaped wherever they go. The pieces give markup, which is not escaped again.
"""

from pdml_assets.reports.charts import COLOURS, Band, Chart, Series, figure, png
from pdml_assets.reports.day import DayReport, summary, summary_table
from pdml_assets.reports.day_charts import parameter_charts, parameters_png, smile_charts, smile_png
from pdml_assets.reports.day_page import render_report
from pdml_assets.reports.files import output_files
from pdml_assets.reports.markup import bullets, folded, page, paragraph, section, table, tiles

__all__ = [
    "COLOURS",
    "Band",
    "Chart",
    "DayReport",
    "Series",
    "bullets",
    "figure",
    "folded",
    "output_files",
    "page",
    "paragraph",
    "parameter_charts",
    "parameters_png",
    "png",
    "render_report",
    "section",
    "smile_charts",
    "smile_png",
    "summary",
    "summary_table",
    "table",
    "tiles",
]

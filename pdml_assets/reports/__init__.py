"""A day's output files and report, and the pieces from which any such page is made.

    chart = Chart("Convergence", "paths", "error, bp", [Series("Sobol", paths, errors)], log_x=True)
    html = page("A study", section("Results", figure([chart]), table(frame, {"error": ".2f"})))

Plain strings are escaped wherever they go. The pieces give markup, which is not escaped again.
"""

from pdml_assets.reports.charts import COLOURS, Band, Chart, Series, figure
from pdml_assets.reports.day import DayReport, summary, summary_table
from pdml_assets.reports.day_charts import parameters_png, smile_png
from pdml_assets.reports.files import csv_bytes, output_files
from pdml_assets.reports.markup import bullets, folded, page, paragraph, section, table, tiles

__all__ = [
    "COLOURS",
    "Band",
    "Chart",
    "DayReport",
    "Series",
    "bullets",
    "csv_bytes",
    "figure",
    "folded",
    "output_files",
    "page",
    "paragraph",
    "parameters_png",
    "section",
    "smile_png",
    "summary",
    "summary_table",
    "table",
    "tiles",
]

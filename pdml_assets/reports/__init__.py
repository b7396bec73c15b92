"""A day's output files and its report."""

from pdml_assets.reports.day import DayReport, summary, summary_table
from pdml_assets.reports.day_page import render_report
from pdml_assets.reports.files import output_files
from pdml_assets.reports.previews import parameters_png, smile_png

__all__ = [
    "DayReport",
    "output_files",
    "parameters_png",
    "render_report",
    "smile_png",
    "summary",
    "summary_table",
]

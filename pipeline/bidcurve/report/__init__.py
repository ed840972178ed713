"""The morning report: one HTML file that works offline and can be mailed."""

from bidcurve.report.page import default_report_path, write_report

__all__ = ["default_report_path", "write_report"]

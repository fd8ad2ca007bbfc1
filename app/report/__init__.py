"""Results for people: the summary that the page shows, and the report in one HTML file."""

from hostcap.app.report.document import REPORT_POLICY, render_report

__all__ = ["REPORT_POLICY", "render_report"]

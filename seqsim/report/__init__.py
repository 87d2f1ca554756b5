"""A run as one HTML page, with its figures as SVG and PDF."""

from seqsim.report.page import write_report

__all__ = ["write_report"]

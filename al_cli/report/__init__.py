"""alsolve-report: tables, CSV and plots from result files. All figures come from one `comparison.Comparison`."""

"""What is shown: means and deviations, figures, verdicts and the HTML report. It needs no data and no solver."""

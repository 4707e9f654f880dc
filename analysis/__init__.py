"""Questions put to studies and results: fitting, advice, sensitivity, checks and reports."""

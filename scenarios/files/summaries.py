"""The labels that people give a row of totals or of other statistics, as `folded` spells them."""

import re

TOTAL = re.compile(r"(.*\W)?((sub)?totals?|summe|summa|gesamt|totalt|totaal|totale|yhteensä|σ|∑)(\W.*)?")
PLAIN_STATISTIC = re.compile(
    r"(sums?|(.*\s)?(mean|average|median)(\s.*)?|avg|minimum|maximum|st(an)?d(ard)?\.? ?(dev\w*|err\w*)|stdev|overall"
    r"|mittelwert|moyenne|keskiarvo|gemiddelde)\W*"
)
"""Those that are seldom a code for anything else."""
STATISTIC = re.compile(
    rf"{PLAIN_STATISTIC.pattern}|(min|max|(25|50|75)%|n|count|s\.?d|s\.?e|st(an)?d(ard)?|all|media|medel)\W*"
)

"""The labels that people give a row of totals or of other statistics, as `folded` spells them."""

import re

TOTAL = re.compile(r"(.*\W)?((sub)?totals?|summe|summa|gesamt|totalt|totaal|totale|yhteensä|σ|∑)(\W.*)?")
STATISTIC = re.compile(
    r"(sums?|mean|average|avg|median|min|minimum|max|maximum|n|count|s\.?d|s\.?e|st(an)?d(ard)?\.? ?(dev\w*|err\w*)?"
    r"|stdev|all|overall|mittelwert|moyenne|media|medel|keskiarvo|gemiddelde)\W*"
)

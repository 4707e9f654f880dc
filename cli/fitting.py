"""What `fishevo fit` prints."""

from collections.abc import Iterable

from ..api.fitting import Fit, as_document, estimates_table, mortality_words, period_tables
from ..base.doubts import Doubt
from .output import print_json, print_table, say, warn
from .printer import Printer


class FitPrinter(Printer):
    """Keeps the warnings for after the estimates, or for the JSON."""

    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self.as_json = as_json
        self.warnings: list[str] = []

    def warn(self, doubts: Iterable[Doubt | None]) -> None:
        self.warnings += filter(None, doubts)

    def note(self, text: str) -> None:
        say(text, stderr=self.as_json)

    def say_estimates(self, fit: Fit) -> None:
        if self.as_json:
            print_json(as_document(fit) | {"warnings": self.warnings})
        else:
            for table in (estimates_table(fit), *period_tables(fit)):
                print_table(table.title, table.header, table.as_text())
            if words := mortality_words(fit):
                say(words)
        warn(self.warnings)

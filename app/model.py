"""The Mesa model that Mesa's buttons drive."""

import mesa

from .session import Session


class ExplorerModel(mesa.Model):  # type: ignore[misc]
    """Reset makes a new one. The fish are the session's, so that a start that fails loses none of them."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self.session = session
        session.ask_for_restart()

    def step(self) -> None:
        if not self.session.view.extinct:
            self.session.ask_for_year()

"""Showing views no faster than the browser draws them. With a backlog, Pause and the sliders would act years late."""

import threading

import ipyvue  # type: ignore[import-untyped]
import solara
import traitlets

from .session import View

_PATIENCE = 3.0  # s: a tab in the background may never answer
_ECHO = """
<template><span></span></template>
<script>
module.exports = {
  mounted() { this.drawn = this.sent },
  watch: { sent(frame) { setTimeout(() => { this.drawn = frame }) } },
}
</script>
"""


class _Echo(ipyvue.VueTemplate):  # type: ignore[misc]
    template = traitlets.Unicode(_ECHO).tag(sync=True)
    sent = traitlets.Int(0).tag(sync=True)
    drawn = traitlets.Int(0).tag(sync=True)


class Screen:
    def __init__(self) -> None:
        self.view, self.frame = solara.reactive(View()), solara.reactive(0)
        self._drawn, self._answered = 0, threading.Condition()

    def show(self, view: View) -> None:
        self.view.set(view)
        self.frame.set(frame := self.frame.peek() + 1)
        with self._answered:
            self._answered.wait_for(lambda: self._drawn >= frame - 1, _PATIENCE)

    def on_drawn(self, frame: int) -> None:
        with self._answered:
            self._drawn = frame
            self._answered.notify()


@solara.component  # type: ignore[untyped-decorator]
def Echo(screen: Screen) -> None:
    _Echo.element(sent=screen.frame.value, on_drawn=screen.on_drawn)

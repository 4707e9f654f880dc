"""The explorer's page: Mesa's Solara front end, with sliders that act in mid-run."""

from typing import Any

import solara
from mesa.visualization.solara_viz import ModelController
from mesa.visualization.utils import update_counter

from .model import Controls, ExplorerModel

_SLIDERS = {
    "amplitude": ("Amplitude", 0, 1, 0.05),
    "wavelength": ("Wavelength (yr)", 2, 20, 1),
    "fishing_mortality": ("Fishing mortality (1/yr)", 0, 5, 0.05),
    "gear_size": ("Gear size (cm)", 2, 18, 0.1),
}


def _chart(title: str, x: dict[str, Any], y: dict[str, Any], *series: dict[str, Any]) -> None:
    """ECharts draws in the browser, so that a frame costs the server almost nothing."""
    option = {
        "animation": False,
        "color": ["#0072B2", "#D55E00"],
        "title": {"text": title, "left": "center", "textStyle": {"fontSize": 15}},
        "tooltip": {"trigger": "axis"},
        "legend": {"top": 24},
        "grid": {"left": 50, "right": 20, "top": 52, "bottom": 45},
        "xAxis": {"nameLocation": "middle", "nameGap": 26} | x,
        "yAxis": y,
        "series": list(series),
    }
    solara.FigureEcharts(option=option, responsive=True, attributes={"style": "height: 330px"})


def _line(model: ExplorerModel, column: str, **more: str) -> dict[str, Any]:
    return {"type": "line", "showSymbol": len(model.history) < 30, "data": model.series(column)} | more


@solara.component  # type: ignore[untyped-decorator]
def Plots(model: ExplorerModel) -> None:
    update_counter.get()  # subscribes to Mesa's steps
    engine = model.engine
    if engine.extinction_year is None:
        solara.Info(f"Year {engine.year}: {engine.abundance:,} fish", dense=True)
    else:
        solara.Error(f"The population went extinct in year {engine.extinction_year}. Press Reset.", dense=True)
    first = int(model.history[0]["year"])
    years = {"name": "Year", "type": "value", "min": first, "max": max(engine.year, first + 20), "minInterval": 1}
    ages, frequencies = model.length_by_age(), model.allele_frequencies()
    with solara.GridFixed(columns=2):
        _chart(
            "Biomass (kg)",
            years,
            {},
            _line(model, "biomass", name="stock"),
            _line(model, "catch_biomass", name="catch"),
        )
        _chart("Mean L∞ (cm)", years, {"scale": True}, _line(model, "mean_linf"))
        x = {"name": "Age", "data": list(range(len(ages)))}
        _chart("Length by age (cm; 5% to 95%)", x, {"min": 0, "max": 24}, {"type": "boxplot", "data": ages})
        x = {"name": "Locus", "data": list(range(1, len(frequencies) + 1))}
        _chart("Frequency of the + allele", x, {"min": 0, "max": 1}, {"type": "bar", "data": frequencies})


@solara.component  # type: ignore[untyped-decorator]
def ControlPanel(controls: Controls) -> None:
    _, redraw = solara.use_state(dict(vars(controls)))

    def setter(name: str) -> Any:
        def change(value: Any) -> None:
            setattr(controls, name, value)
            redraw(dict(vars(controls)))

        return change

    with solara.Column(style={"padding": "0 16px"}):
        for name, (label, low, high, step) in _SLIDERS.items():
            value = getattr(controls, name)
            with solara.Div(classes=[f"control-{name}"]):
                solara.Text(f"{label}: {value:g}")
                solara.SliderFloat("", value, low, high, step, on_value=setter(name), thumb_label=False)
        solara.Switch(label="Fishing", value=controls.fishing, on_value=setter("fishing"))
        solara.FileDownload(controls.study_file, filename="explorer.toml", label="Download study file")


@solara.component  # type: ignore[untyped-decorator]
def Page() -> None:
    controls = solara.use_memo(Controls, [])
    model = solara.use_reactive(solara.use_memo(lambda: ExplorerModel(controls), []))
    parameters = solara.use_reactive({"controls": controls})  # what Reset makes the next model from
    pace = {
        "play_interval": solara.use_reactive(50),
        "render_interval": solara.use_reactive(1),
        "use_threads": solara.use_reactive(False),
    }
    solara.Title("fishevo explorer")
    with solara.Sidebar():
        with solara.Column(style={"padding": "16px"}):
            ModelController(model, model_parameters=parameters, **pace)
        ControlPanel(controls)
    Plots(model.value)

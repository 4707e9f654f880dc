"""The commands and their flags. Each imports what it needs, so that `--help` is quick."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from ..base.arguments import user_path

app = typer.Typer(
    help="Simulate fish ecology and evolution: study file → replicates → Parquet → report.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

StudyName = Annotated[str, typer.Argument(metavar="STUDY", help="A bundled study, a TOML file or a manifest.json.")]
Folder = Annotated[Path, typer.Argument(metavar="DIR", parser=user_path, help="A result folder.")]
Out = Annotated[
    Path | None, typer.Option(metavar="DIR", parser=user_path, help="The result folder. [default: under results/]")
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Set a parameter; a [list] sweeps it. Repeatable."),
]
Replicates = Annotated[int | None, typer.Option(help="Replicates of each scenario.")]
Seed = Annotated[int | None, typer.Option(help="The random seed.")]
Workers = Annotated[int | None, typer.Option(help="Replicates to run at once. [default: one per CPU]")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace what an earlier command wrote there.")]


def _default_out(study: str, suffix: str = "") -> Path:
    return Path("results", Path(study).stem + suffix)


def _column(text: str, *names: str) -> Any:
    return typer.Option(*names, metavar="COL", help=text)


def _parsed(settings: list[str] | None) -> dict[str, Any]:
    from ..api.studies import parse_settings

    return parse_settings(settings or [])


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib import metadata

        print(f"fishevo {metadata.version('fishevo')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Holds the options that come before a command."""


@app.command()
def run(
    study: StudyName,
    out: Out = None,
    replicates: Replicates = None,
    seed: Seed = None,
    workers: Workers = None,
    settings: Settings = None,
    no_report: Annotated[bool, typer.Option("--no-report", help="Write the tables only.")] = False,
    overwrite: Overwrite = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Estimate time, memory and disk, and stop.")] = False,
    shard: Annotated[str, typer.Option(metavar="I/N", help="Run the I-th of N shares, for a job array.")] = "1/1",
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")] = None,
) -> None:
    """Run a study, or go on with one that was stopped."""
    from ..api.running import cost, run_into
    from .running import Printer, say_cost, say_run

    reading = {"replicates": replicates, "seed": seed, "overrides": _parsed(settings)}
    if dry_run:
        return say_cost(cost(study, reading, workers, shard, Printer()))
    options: dict[str, Any] = {"workers": workers, "shard": shard, "scheduler": scheduler, "overwrite": overwrite}
    done = run_into(
        study, out := out or _default_out(study), reading, report=not no_report, listener=Printer(), **options
    )
    say_run(done, out, shard)
    raise typer.Exit(int(done.failed > 0))


@app.command("list")
def list_studies() -> None:
    """List the bundled studies."""
    from ..api.studies import listing
    from .output import print_table

    rows = [(one.name, one.model, f"{one.scenarios} × {one.replicates}", one.title) for one in listing()]
    print_table("", ("Study", "Model", "Runs", "What it is"), rows)


@app.command()
def show(study: StudyName, settings: Settings = None) -> None:
    """Print a complete, commented study file to edit."""
    from ..api import studies
    from .output import warn

    text, warnings = studies.show(study, _parsed(settings))
    warn(warnings)
    sys.stdout.buffer.write(text.encode())  # TOML is UTF-8, whatever the terminal's code page


@app.command()
def report(folder: Folder) -> None:
    """Write a result folder's report.html and figures again."""
    from ..api import results
    from .running import Printer, say_page

    say_page(results.report(folder, Printer()))


@app.command()
def export(
    folder: Folder,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", parser=user_path, help="The folder for the CSV files. [default: DIR/csv]"),
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Write a result folder's tables as CSV."""
    from ..api import results
    from .output import say
    from .running import Printer

    say("\n".join(map(str, results.export(folder, out, overwrite=overwrite, listener=Printer()))))


@app.command()
def validate(
    model: Annotated[str | None, typer.Argument(metavar="[MODEL]", help="[default: every model]")] = None,
    workers: Workers = None,
) -> None:
    """Compute the papers' claims and print a verdict on each."""
    from ..api import checks
    from .output import print_table, say
    from .running import Printer

    failed = 0
    for name, preface, claims in checks.validate(model, workers, Printer()):
        rows = [(claim.statement, claim.value, claim.verdict) for claim in claims]
        print_table(f"{name}: {preface}", ("Claim", "Our value", "Verdict"), rows, lines=True)
        verdicts = [claim.verdict.partition(":")[0] for claim in claims]
        say(f"{name}: " + "; ".join(f"{verdict}: {verdicts.count(verdict)}" for verdict in sorted(set(verdicts))))
        failed += sum(claim.failed for claim in claims)
    raise typer.Exit(int(failed > 0))


@app.command()
def compare(
    model: Annotated[
        str, typer.Argument(metavar="MODEL", help="pike, vendace, or a study of one scenario, such as sheep.")
    ],
    out: Out = None,
    case: Annotated[
        str | None, typer.Option(metavar="NAME", help="The case to compare, in a study with several.")
    ] = None,
    settings: Settings = None,
    replicates: Replicates = None,
    seed: Seed = None,
    workers: Workers = None,
    overwrite: Overwrite = False,
) -> None:
    """Test a model's two implementations against each other."""
    from ..api import checks
    from .output import console, print_table, say
    from .running import Printer

    out = out or _default_out(model, "-comparison")
    options: dict[str, Any] = {"replicates": replicates, "seed": seed, "workers": workers, "overwrite": overwrite}
    with console(stderr=True).status("Running both implementations …"):
        found = checks.compare(model, out, parameters=_parsed(settings), case=case, listener=Printer(), **options)
    print_table(found.summary, ("Test", "Measured", "Required", "Verdict"), found.verdicts)
    say(f"Report and tables: {out / 'report.html'}")
    raise typer.Exit(int(found.failed))


@app.command()
def fit(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", parser=user_path, help="Lengths at age, as CSV, TSV or xlsx.")
    ],
    age: Annotated[str | None, _column("Age. [default: found by its name]")] = None,
    length: Annotated[str | None, _column("Length. [default: found by its name]")] = None,
    fish_id: Annotated[str | None, _column("The fish, where each has several lengths.", "--id")] = None,
    weight: Annotated[str | None, _column("Weight, for the length–weight relation.")] = None,
    mature: Annotated[str | None, _column("Whether the fish is mature, for the maturity ogive.")] = None,
    immature: Annotated[
        list[str] | None, typer.Option(metavar="VALUE", help="A code of that column that means immature. Repeatable.")
    ] = None,
    count: Annotated[
        str | None, _column("How many fish a row stands for, or none. [default: found by its name]")
    ] = None,
    where: Annotated[list[str] | None, typer.Option(metavar="COL=VALUE", help="Keep these rows. Repeatable.")] = None,
    pool: Annotated[bool, typer.Option("--pool", help="Fit one curve to several species.")] = False,
    linf: Annotated[float | None, typer.Option(help="A known L∞, in the file's unit, to fit k and t0 to.")] = None,
    age_unit: Annotated[
        str | None, typer.Option(metavar="years|months|weeks|days", help="Unless the header names it. [default: years]")
    ] = None,
    length_unit: Annotated[str | None, typer.Option(metavar="mm|cm|m|in", help="Unless the header names it.")] = None,
    weight_unit: Annotated[str | None, typer.Option(metavar="g|kg|lb|oz", help="Unless the header names it.")] = None,
    sheet: Annotated[str | None, typer.Option(help="The worksheet, where several fit.")] = None,
    decimal: Annotated[str | None, typer.Option(metavar=".|,", help="The decimal mark, where it is unclear.")] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="STUDY.toml", parser=user_path, help="Write a study, and its figure beside it."),
    ] = None,
    steepness: Annotated[float | None, typer.Option(help="Of Beverton–Holt recruitment. [default: 0.7]")] = None,
    reproductive_rate: Annotated[
        float | None, typer.Option(help="Daughters per daughter at low density, in place of --steepness.")
    ] = None,
    heritability: Annotated[float | None, typer.Option(help="Of L∞. [default: 0.25]")] = None,
    max_age: Annotated[int | None, typer.Option(help="The longevity without fishing, if you know it.")] = None,
    natural_mortality: Annotated[
        float | None, typer.Option(help="Per year. [default: from --max-age, or else from growth]")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the estimates as JSON.")] = False,
    overwrite: Overwrite = False,
) -> None:
    """Fit growth to lengths at age, and write a study of your own stock."""
    from ..api import fitting
    from .fitting import say_estimates
    from .output import say
    from .running import Printer

    units = age_unit, length_unit, weight_unit
    columns = fitting.Columns(age, length, fish_id, weight, count, tuple(where or ()), pool, *units, sheet, decimal)
    columns = columns._replace(mature=mature, immature=tuple(immature or ()))
    biology = fitting.Biology(steepness, reproductive_rate, heritability, max_age, natural_mortality)
    found = fitting.fit(file, columns, linf, Printer(notes_to_stderr=as_json))
    warnings = list(found.growth.warnings)
    try:
        warnings += found.write_study(out, biology, overwrite) if out else []
    finally:  # the estimates stand, even where no study can be made of them
        say_estimates(found, warnings, as_json)
    if out:
        next_step = f"Study: {out}. Read its assumed values, then: fishevo run {out}"
        say(f"Figure: {out.with_suffix('.png')}\n{next_step}", stderr=as_json)
    elif not as_json:
        say("To draw the fit and write a study, add --out STUDY.toml.")


@app.command("reference-points")
def reference_points(
    study: StudyName,
    settings: Settings = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print a list with an entry for each scenario.")] = False,
) -> None:
    """Print each scenario's F_MSY, MSY and other reference points, without simulating."""
    from ..api.reference import reference_rows
    from .reference import say_points
    from .running import Printer

    say_points(reference_rows(study, _parsed(settings), Printer()), as_json)


@app.command()
def sensitivity(
    study: StudyName,
    out: Out = None,
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY[=LOW:HIGH]", help="Repeatable. [default: the calibrated values, or all]"),
    ] = None,
    spread: Annotated[float, typer.Option(help="The range of a key without LOW:HIGH, as a share of its value.")] = 0.1,
    output: Annotated[
        list[str] | None,
        typer.Option(metavar="COL[=FIRST:LAST]", help="A column, and the years to average. Repeatable."),
    ] = None,
    method: Annotated[str, typer.Option(metavar="morris|sobol", help="The design.")] = "morris",
    samples: Annotated[int | None, typer.Option(help="Trajectories or base samples. [default: 10 or 128]")] = None,
    replicates: Annotated[int | None, typer.Option(help="At each point. [default: the study's, at most 2]")] = None,
    seed: Seed = None,
    workers: Workers = None,
    settings: Settings = None,
    overwrite: Overwrite = False,
) -> None:
    """Rank a study's parameters by their effect on its results."""
    from ..api.sensitivity import sensitivity as rank
    from .running import Printer, say_page

    page = rank(
        study,
        out or _default_out(study, "-sensitivity"),
        vary=vary or (),
        spread=spread,
        outputs=output or (),
        method=method,
        samples=samples,
        replicates=replicates,
        seed=seed,
        parameters=_parsed(settings),
        workers=workers,
        overwrite=overwrite,
        listener=Printer(),
    )
    say_page(page, most_rows=None)


@app.command()
def explore(
    port: Annotated[int, typer.Option(min=1, max=65535, help="The port on localhost.")] = 8765,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Print the address, and open nothing.")] = False,
) -> None:
    """Play with the vendace model in the browser."""
    from ..app.server import serve

    serve(port, open_browser=not no_browser)


@app.command()
def cite(model: Annotated[str | None, typer.Argument(metavar="[MODEL]", help="[default: every model]")] = None) -> None:
    """Print what to cite."""
    from ..api import studies
    from .output import say

    say("\n\n".join(studies.cite(model)))

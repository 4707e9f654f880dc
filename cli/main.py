"""The `fishevo` command. Each command imports what it needs, so that `--help` is quick."""

import dataclasses
import gc
import os
import signal
import sys
from pathlib import Path
from typing import Annotated, Any, NoReturn

import typer

from fishevo.data.arguments import user_path
from fishevo.data.errors import InputError, SimulationError, printable, suggestion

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


class _Stopped(BaseException):
    """Carries the number of the signal. Typer would swallow a KeyboardInterrupt."""


def _default_out(study: str, suffix: str = "") -> Path:
    return Path("results", Path(study).stem + suffix)


def _column(text: str, *names: str) -> Any:
    return typer.Option(*names, metavar="COL", help=text)


def _one_of(what: str, name: str, known: Any) -> str:
    if name not in known:
        raise InputError(f"There is no {what} {name!r}. {suggestion(name, known)}")
    return name


def _print_version(wanted: bool) -> None:
    if wanted:
        import fishevo

        print(f"fishevo {fishevo.__version__}")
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
    from fishevo.cli import running
    from fishevo.ensemble.folder import Shard
    from fishevo.scenarios.overrides import parse_settings
    from fishevo.scenarios.reading import read_study

    share = Shard.parse(shard)
    checked = read_study(study, replicates=replicates, seed=seed, overrides=parse_settings(settings or []))
    if dry_run:
        return running.dry_run(checked, workers, share)
    options: dict[str, Any] = {"workers": workers, "shard": share, "scheduler": scheduler, "overwrite": overwrite}
    raise typer.Exit(running.run(checked, out or _default_out(study), report=not no_report, **options))


@app.command("list")
def list_studies() -> None:
    """List the bundled studies."""
    from fishevo.cli.output import print_table
    from fishevo.scenarios.documents import bundled
    from fishevo.scenarios.reading import read_study

    studies = {name: read_study(path, check=False) for name, path in bundled().items()}
    rows = [(name, s.model, f"{s.scenario_count} × {s.replicates}", s.title) for name, s in studies.items()]
    print_table("", ("Study", "Model", "Runs", "What it is"), rows)


@app.command()
def show(study: StudyName, settings: Settings = None) -> None:
    """Print a complete, commented study file to edit."""
    from fishevo.cli.output import warn
    from fishevo.scenarios.overrides import parse_settings
    from fishevo.scenarios.reading import read_study
    from fishevo.scenarios.writing import as_toml

    checked = read_study(study, overrides=parse_settings(settings or []), check=False)
    warn(checked.notes)
    sys.stdout.buffer.write(as_toml(checked).encode())  # TOML is UTF-8, whatever the terminal's code page


@app.command()
def report(folder: Folder) -> None:
    """Write a result folder's report.html and figures again."""
    from fishevo.cli.running import opened, write_report

    write_report(opened(folder), folder)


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
    from fishevo.cli.output import say
    from fishevo.cli.running import opened
    from fishevo.ensemble.export import CSV, export_csv

    say("\n".join(map(str, export_csv(opened(folder), out or folder / CSV, overwrite))))


@app.command()
def validate(
    model: Annotated[str | None, typer.Argument(metavar="[MODEL]", help="[default: every model]")] = None,
    workers: Workers = None,
) -> None:
    """Compute the papers' claims and print a verdict on each."""
    from fishevo.analysis import validation
    from fishevo.cli.output import print_table, say

    failed = 0
    for name in [_one_of("validation of", model, validation.VALIDATED)] if model else validation.VALIDATED:
        say(f"Validating {name} …", stderr=True)
        preface, claims = validation.validate(name, workers)
        rows = [(claim.statement, claim.value, claim.verdict) for claim in claims]
        print_table(f"{name}: {preface}", ("Claim", "Our value", "Verdict"), rows, lines=True)
        verdicts = [claim.verdict.partition(":")[0] for claim in claims]
        say(f"{name}: " + "; ".join(f"{verdict}: {verdicts.count(verdict)}" for verdict in sorted(set(verdicts))))
        failed += sum(claim.failed for claim in claims)
    raise typer.Exit(int(failed > 0))


@app.command()
def compare(
    model: Annotated[str, typer.Argument(metavar="MODEL", help="pike, vendace, or a study of one scenario.")],
    out: Out = None,
    settings: Settings = None,
    replicates: Replicates = None,
    seed: Seed = None,
    workers: Workers = None,
    overwrite: Overwrite = False,
) -> None:
    """Test a model's two implementations against each other."""
    from fishevo.analysis import comparison
    from fishevo.cli.output import console, print_table, say, warn
    from fishevo.scenarios.overrides import parse_settings

    out, overrides = out or _default_out(model, "-comparison"), parse_settings(settings or [])
    study = comparison.compared_study(model, overrides, replicates=replicates, seed=seed)
    warn(comparison.comparison_advice(study))
    with console(stderr=True).status("Running both implementations …"):
        found = comparison.compare(study, out, overwrite=overwrite, workers=workers)
    print_table(found.summary, ("Test", "Measured", "Required", "Verdict"), found.verdicts)
    say(f"Report and tables: {out / 'report.html'}")
    raise typer.Exit(int(any(row.verdict == comparison.FAIL for row in found.verdicts)))


@app.command()
def fit(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", parser=user_path, help="Lengths at age, as CSV, TSV or xlsx.")
    ],
    age: Annotated[str | None, _column("Age. [default: found by its name]")] = None,
    length: Annotated[str | None, _column("Length. [default: found by its name]")] = None,
    fish_id: Annotated[str | None, _column("The fish, where each has several lengths.", "--id")] = None,
    weight: Annotated[str | None, _column("Weight, for the length–weight relation.")] = None,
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
    reproductive_rate: Annotated[float, typer.Option(help="Daughters per daughter at low density.")] = 5.0,
    heritability: Annotated[float, typer.Option(help="Of L∞.")] = 0.25,
    max_age: Annotated[int | None, typer.Option(help="[default: the oldest fish in the file]")] = None,
    natural_mortality: Annotated[float | None, typer.Option(help="Per year. [default: from the max age]")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the estimates as JSON.")] = False,
    overwrite: Overwrite = False,
) -> None:
    """Fit growth to lengths at age, and write a study of your own stock."""
    from fishevo.analysis.fitting.sample import Columns
    from fishevo.analysis.fitting.stock import Biology
    from fishevo.cli import fitting

    units = age_unit, length_unit, weight_unit
    columns = Columns(age, length, fish_id, weight, count, tuple(where or ()), pool, *units, sheet, decimal)
    biology = Biology(reproductive_rate, heritability, max_age, natural_mortality)
    fitting.fit(file, columns, linf, biology, out, as_json, overwrite)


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
    from fishevo.analysis import sensitivity as analysis
    from fishevo.cli import running
    from fishevo.cli.output import warn
    from fishevo.ensemble.folder import Shard
    from fishevo.ensemble.result import Result
    from fishevo.scenarios.overrides import parse_settings
    from fishevo.scenarios.reading import read_study

    base = read_study(study, replicates=replicates, seed=seed, overrides=parse_settings(settings or []))
    base = dataclasses.replace(base, replicates=replicates or min(base.replicates, 2))
    responses = analysis.parse_responses(base, output or [])
    design, out = (
        analysis.make_design(base, method, vary or [], spread, samples),
        out or _default_out(study, "-sensitivity"),
    )
    warn(analysis.design_advice(design))
    analysis.claim_folder(out, overwrite)
    if running.work(
        design.study, out / analysis.RUNS, workers=workers, shard=Shard(), scheduler=None, overwrite=overwrite
    ):
        raise typer.Exit(1)
    running.print_tables(analysis.analyse(Result(out / analysis.RUNS), design, responses, out), out)


@app.command()
def explore(
    port: Annotated[int, typer.Option(min=1, max=65535, help="The port on localhost.")] = 8765,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Print the address, and open nothing.")] = False,
) -> None:
    """Play with the vendace model in the browser."""
    from fishevo.app.server import serve

    serve(port, open_browser=not no_browser)


@app.command()
def cite(model: Annotated[str | None, typer.Argument(metavar="[MODEL]", help="[default: every model]")] = None) -> None:
    """Print what to cite."""
    from fishevo.cli.output import say
    from fishevo.data.citations import citations
    from fishevo.scenarios.models import MODELS

    say("\n\n".join(citations([_one_of("model", model, MODELS)] if model else MODELS)))


def _interrupt(number: int, frame: object) -> NoReturn:
    for repeated in (signal.SIGINT, signal.SIGTERM):  # a second signal must not cut short the saving of finished work
        signal.signal(repeated, signal.SIG_IGN)
    raise _Stopped(number)


def _notes(error: BaseException) -> str:
    return "".join(f" {note}" for note in getattr(error, "__notes__", ()))


def _fail(message: str, status: int) -> NoReturn:
    print(printable(message), file=sys.stderr)
    sys.exit(status)


def main() -> None:
    """Exit 2 for bad input, 1 for a failed check or run, and 128 + the signal's number when stopped."""
    gc.set_threshold(100_000, 20, 20)  # start-up makes many objects that all stay; collecting them is wasted time
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    signal.signal(signal.SIGINT, _interrupt)
    signal.signal(signal.SIGTERM, _interrupt)
    try:
        app(prog_name="fishevo")
    except InputError as error:
        _fail(f"Error: {error}", 2)
    except SimulationError as error:
        _fail(f"Error: {error}", 1)
    except OSError as error:
        _fail(f"Error: {error}.{_notes(error)}", 1)
    except _Stopped as stop:
        print(f"\nStopped.{_notes(stop)}", file=sys.stderr, flush=True)
        os._exit(128 + stop.args[0])  # a thread in the middle of compiling would hold up an ordinary exit
    finally:
        gc.freeze()  # spares a last collection at exit

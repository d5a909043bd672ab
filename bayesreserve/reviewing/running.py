"""`review`: a whole company, from its settings or its data to a board pack."""

from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from bayesreserve import engines
from bayesreserve.data.losses import Losses
from bayesreserve.errors import InputError, unknown
from bayesreserve.measures.correlation import checked_matrix
from bayesreserve.measures.margin import Regime
from bayesreserve.models.common import base
from bayesreserve.paths import user_path
from bayesreserve.results.company import aggregate
from bayesreserve.results.forecast import Forecast
from bayesreserve.results.review import Judgement, Review, capital_of, with_movement
from bayesreserve.reviewing import folder, inputs, starting, writing
from bayesreserve.reviewing.advice import in_settings_words, with_settings_advice
from bayesreserve.reviewing.fitting import KeptFits, fit_all
from bayesreserve.reviewing.movement.measuring import of_reviews
from bayesreserve.reviewing.plans import Plan
from bayesreserve.reviewing.previous import previous_review
from bayesreserve.reviewing.settings_file import SettingsFile
from bayesreserve.running.workers import Failure, Workers

_A_TOTAL = "It looks like the sum of the others. If it is not, rename it in the data."


class NotAllFitted(InputError):
    """``failures`` says why, by segment."""

    failures: Mapping[str, str]


def review(
    source: str | PathLike[str] | Sequence[str | PathLike[str]],
    *,
    out: str | PathLike[str] | None = None,
    jobs: int | None = None,
    executor: Executor | None = None,
    progress: bool = True,
    **settings: Any,
) -> Review:
    """Fit every segment of a company, join them, and write the pack to ``out`` if it is given.

    Parameters
    ----------
    source
        A settings file, ending in ``.toml``. For a first review, the file or files of data.
    out
        The folder for the results and the settings as run. A rerun refits only what changed.
    jobs, executor, progress
        As for `backtest`.
    settings
        For a first review, keys of the settings file, such as ``by="line"``.

    Raises
    ------
    InputError
        If the settings are wrong, or a segment that is not left out cannot be fitted.
    """
    paths = [user_path(p) for p in ([source] if isinstance(source, str | PathLike) else source)]
    out = None if out is None else user_path(out)
    if not any(path.suffix.lower() == ".toml" for path in paths):
        # There is no settings file to edit yet, so errors here keep their flags.
        file, found = starting.first_settings(paths, settings, (out or Path()) / folder.SETTINGS)
    elif len(paths) > 1 or settings:
        raise InputError("A settings file holds every choice. Give it alone, and edit it instead.")
    else:
        file = SettingsFile.read(paths[0])
        with _advising_keys():
            found = inputs.segments_of(file)
    workers = Workers(jobs, executor)
    kept = KeptFits(None if out is None else out / folder.KEPT_FITS)
    with _advising_keys():
        result = run_settings(file, found, out, kept, workers, progress)
    base.announce(result.warnings)
    return result


@contextmanager
def _advising_keys() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        error.args = (in_settings_words(str(error)),)
        raise


def run_settings(
    file: SettingsFile,
    found: Mapping[str, Losses | InputError],
    out: Path | None,
    kept: KeptFits,
    workers: Workers,
    progress: bool,
) -> Review:
    """Review the segments that were ``found``. Without ``out``, nothing is written."""
    settings = file.settings
    left_out = _left_out(file, found)
    wanted = {name: losses for name, losses in found.items() if name not in left_out}
    plans = {n: Plan.of(n, x, file) for n, x in wanted.items() if isinstance(x, Losses)}
    curve = inputs.curve_of(file)
    with file.at("correlation"):
        if (correlation := inputs.correlation_of(file, set(left_out))) is not None:
            checked_matrix(correlation, list(wanted))
    if settings.risk_margin is not None:
        with file.at("risk_margin"):
            Regime.of(settings.risk_margin)
    previous = previous_review(
        file, {n: x for n, x in wanted.items() if isinstance(x, Losses)}, out
    )
    run = base.Settings(settings.seed, settings.draws, settings.engine)
    engines.require(run.engine)
    as_run = file if out is None else _as_run(file, out)
    checksums = {name: inputs.checksum(path) for name, path in inputs.files_of(as_run).items()}
    if out is not None:
        folder.check(out, as_run, inputs.files_of(file).values())
        # Should a segment fail, there must be a file to edit, but not one at odds with the results.
        if as_run is file or not folder.has_results(out):
            folder.write_settings(out, as_run)
    tasks = {
        (name, key): (method.model(), method.losses)
        for name, plan in plans.items()
        for key, method in plan.methods.items()
    }
    fits, judgements, failures = _finished(plans, fit_all(tasks, run, kept, workers, progress))
    failures |= {name: _A_TOTAL for name in wanted if name.strip().lower() == "total"}
    failures |= {name: str(why) for name, why in wanted.items() if isinstance(why, InputError)}
    if failures:
        stop = NotAllFitted(_stopped(failures, file, out))
        stop.failures = failures
        raise stop
    bases = {name: judgement.basis for name, judgement in judgements.items()}
    company = aggregate(fits, correlation, basis=bases, seed=settings.seed)
    gaps = [f"{name} is left out of the total. {why}".strip() for name, why in left_out.items()]
    result = Review(
        title=settings.title,
        units=settings.units,
        company=company,
        judgements=judgements,
        left_out=left_out,
        curve=curve,
        timing=settings.timing,
        confidence=settings.confidence,
        risk_margin=settings.risk_margin,
        inputs=checksums,
        settings=as_run.text,
        warnings=[*gaps, *company.warnings],
        notes=company.notes,
    )
    if lacking := capital_of(result).lacking:
        result = replace(result, warnings=[*result.warnings, lacking])
    if previous is not None:
        result = with_movement(result, of_reviews(previous, result, kept, workers, progress))
    if out is not None:
        folder.check(out, as_run, inputs.files_of(file).values())  # they may have edited it since
        folder.write_settings(out, as_run)
        folder.write_results(out, result)
        kept.remove_unused()
    return result


def _left_out(file: SettingsFile, found: Mapping[str, object]) -> dict[str, str]:
    """With the user's reasons."""
    for name in file.settings.segments:
        if name not in found:
            with file.at("segments", name):
                raise unknown("segment", name, found)
    choices = {name: file.settings.choices_for(name) for name in found}
    if all(own.leave_out for own in choices.values()):
        raise InputError(f"{file.path.name} leaves out every segment.")
    return {name: own.reason for name, own in choices.items() if own.leave_out}


def _as_run(file: SettingsFile, out: Path) -> SettingsFile:
    path = out / folder.SETTINGS
    folder.make(out)
    if path.resolve() == file.path.resolve():
        return file
    return SettingsFile.of(path, writing.moved_text(file, out))


def _finished(
    plans: Mapping[str, Plan], results: Mapping[tuple[str, str], Forecast | Failure]
) -> tuple[dict[str, Forecast], dict[str, Judgement], dict[str, str]]:
    """By segment: the selected forecasts, what was chosen, and why any has none."""
    fits, judgements, failures = {}, {}, {}
    for name, plan in plans.items():
        own = {}
        try:
            for key in plan.methods:
                if isinstance(result := results[name, key], Failure):
                    raise InputError(f"{key}: " * (len(plan.methods) > 1) + result.reason)
                own[key] = with_settings_advice(result)
            fit, judgements[name] = plan.finished(own)
            fits[name] = with_settings_advice(fit)  # a tail or a blend makes remarks afresh
        except InputError as refusal:
            failures[name] = str(refusal)
    return fits, judgements, failures


def _stopped(failures: Mapping[str, str], file: SettingsFile, out: Path | None) -> str:
    lines = ["There is no company total, because not every segment could be fitted."]
    lines += [f"  {name}: {why}" for name, why in failures.items()]
    lines.append(
        f"In {file.path}, give each another model, or write leave_out = true in its [segments] "
        "table. Then review that file."
    )
    if out is not None:
        earlier = " The results there are still the last run's." * folder.has_results(out)
        lines.append(f"The other fits are kept in {out}.{earlier}")
    return "\n".join(lines)

"""What a sweep found, in sentences and key figures. Every figure names its variant."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from passsim.answers.answer import Answer, KeyFigure, named
from passsim.core import formatting
from passsim.sweeps.metrics import higher_is_better, label_of, scale_of

if TYPE_CHECKING:
    from passsim.sweeps.comparison import SweepTables

_MOST_FIGURES, _MOST_LISTED = 4, 4


def answer_of_sweep(sweep: "SweepTables") -> Answer:
    if not sweep.headlines:
        return Answer(["No run finished with a result."], [])
    figures = [_figure(sweep, metric) for metric in sweep.headlines[:_MOST_FIGURES]]
    return Answer([*_verdicts(sweep), *_sentences(sweep)], figures)


def _names(sweep: "SweepTables") -> list[str]:
    """A bare number says nothing, so it comes with its unit or else its key."""
    if len(sweep.varied) == 1 and (values := sweep.variants[sweep.varied[0]]).dtype.kind in "if":
        scale = scale_of(sweep.varied[0], values.tolist())
        texts = [scale.text(value) for value in values]
        if scale.unit and len(set(texts)) == len(texts):
            return texts
    columns = []
    for key in sweep.varied:
        bare = sweep.variants[key].dtype.kind in "ifb"
        prefix = f"{key.rpartition('.')[2]} = " * bare
        columns.append([named(prefix + label) for label in sweep.labels([key])])
    template = "({})" if len(columns) > 1 else "{}"
    return [template.format(", ".join(row)) for row in zip(*columns, strict=True)] or [""]


def _ran(sweep: "SweepTables", metric: str) -> dict[int, float]:
    """The mean of each variant that has one, by its place."""
    return {place: item.mean for place, item in enumerate(sweep.estimates(metric)) if item.seeds}


def _with(sweep: "SweepTables", metric: str, mean: float) -> str:
    """The variants that have this mean."""
    names = _names(sweep)
    alike = [names[place] for place, value in _ran(sweep, metric).items() if value == mean]
    return formatting.series(alike if len(alike) <= 2 else [alike[0], f"{len(alike) - 1} more"])


def _figure(sweep: "SweepTables", metric: str) -> KeyFigure:
    means, text, label = (
        list(_ran(sweep, metric).values()),
        sweep.scale(metric).text,
        label_of(metric),
    )
    if len(sweep.variants) == 1:
        return KeyFigure(label, text(means[0]), "mean over the seeds")
    if not sweep.moves(metric):
        everywhere = len(means) == len(sweep.variants)
        remark = "in every variant" if everywhere else f"with {_with(sweep, metric, means[0])}"
        return KeyFigure(label, text(means[0]), remark)
    better = higher_is_better(metric)
    shown, other = (min(means), max(means)) if better is False else (max(means), min(means))
    first, second = ("highest", "lowest") if better is None else ("best", "worst")
    remark = f"{first}, with {_with(sweep, metric, shown)}; "
    remark += f"{second} is {text(other)}, with {_with(sweep, metric, other)}"
    return KeyFigure(label, text(shown), remark)


def _comparison(sweep: "SweepTables", metric: str) -> str:
    means, text, label = _ran(sweep, metric), sweep.scale(metric).text, label_of(metric)
    if not sweep.moves(metric):
        where = "every variant" + " that has a value" * (len(means) < len(sweep.variants))
        return f"{label}: {text(next(iter(means.values())))} in {where}."
    if len(means) <= _MOST_LISTED:
        names = _names(sweep)
        each = [f"{text(mean)} with {names[place]}" for place, mean in means.items()]
        return f"{label}: {formatting.series(each)}."
    low, high = (
        f"{text(mean)} with {_with(sweep, metric, mean)}"
        for mean in (min(means.values()), max(means.values()))
    )
    return f"{label}: from {low} to {high}."


def _sentences(sweep: "SweepTables") -> Iterator[str]:
    first = sweep.headlines[0]
    if len(sweep.variants) == 1:
        (only,) = sweep.estimates(first)
        value = sweep.scale(first).text(only.mean, only.mean_high - only.mean)
        yield f"{label_of(first)}: {value}."
        return
    if len(ran := {place for metric in sweep.headlines for place in _ran(sweep, metric)}) == 1:
        yield f"Only {_names(sweep)[ran.pop()]} has results, so there is nothing to compare."
        return
    if not (moving := list(filter(sweep.moves, sweep.headlines))):
        yield from (_comparison(sweep, metric) for metric in sweep.asked)
        yield "The variants have the same value of every main figure."
        return
    told = sweep.asked if any(map(sweep.moves, sweep.asked)) else [*sweep.asked, moving[0]]
    zero = [name for name in told if all(item.mean == 0 for item in sweep.estimates(name))]
    yield from (_comparison(sweep, metric) for metric in told if metric not in zero)
    if zero:
        labels = [label_of(zero[0]), *(label_of(name).lower() for name in zero[1:])]
        yield f"{formatting.series(labels)}: zero in every variant."
    yield _significance(sweep, list(filter(sweep.moves, told)))


def _verdicts(sweep: "SweepTables") -> Iterator[str]:
    """A margin is no verdict: a run may be too short, or its step too long, to support one."""
    for metric in sweep.margins:
        victim = named(metric.removeprefix("victims.").removesuffix(".margin_db"))
        names, each = _names(sweep), sweep.verdicts(metric.removesuffix("margin_db") + "verdict")
        if met := [name for name, own in zip(names, each, strict=True) if own == {"meets"}]:
            which = formatting.series(met) if len(met) <= _MOST_LISTED else f"{len(met)} variants"
            yield f"The EPFD limit at “{victim}” is met{f' with {which}' * bool(which)}."
        elif all("exceeds" in own for own in each):
            yield f"No variant meets the EPFD limit at “{victim}”."
        if any(own - {"meets", "exceeds"} for own in each):
            yield f"Some runs give no verdict on “{victim}”; see the warnings."


def _significance(sweep: "SweepTables", metrics: list[str]) -> str:
    each = {metric: sweep.estimates(metric) for metric in metrics}
    if not any(item.pairs > 1 for items in each.values() for item in items):
        has_first = any(items[0].seeds for items in each.values())
        reason = "There are too few seeds" if has_first else "The first variant has no result"
        return f"{reason} to tell a difference from chance."
    names, clear = _names(sweep), []
    for metric, items in each.items():
        if which := [name for name, item in zip(names, items, strict=True) if item.differs]:
            many = f"{len(which)} variants" if len(which) > 2 else formatting.series(which)
            clear.append(f"“{label_of(metric)}” with {many}")
    where = "; ".join(clear) or "none of these"
    return f"The 95% interval of the difference from {names[0]} excludes zero for {where}."

"""A study's answer in sentences and tables, for the terminal, a notebook and the page alike."""

from collections.abc import Callable, Iterable, Iterator

import attrs

from seqsim.live import assumptions, figures, findings, words
from seqsim.live.answer import Answer
from seqsim.model.errors import listed
from seqsim.presentation import claims
from seqsim.presentation.passages import Passage
from seqsim.presentation.text_table import TextTable
from seqsim.presentation.wording import NOTHING, counted, percent
from seqsim.study.standing import Compared, Standing

_INTERVAL = "{} ({} to {})"


def passages(standing: Standing) -> list[Passage]:
    """All that `seqsim monitor` prints."""
    if standing.dry_run:
        return _checked(standing)
    if len(standing.results) == 1:
        (only,) = standing.results
        return [Passage("Study", scope(standing)), *words.passages(only.answer, only.arms)]
    found = " ".join(headline(standing) + still_open(standing))
    estimates = ("Effects", effects(standing)), ("Means", means(standing))
    return [
        Passage("Study", scope(standing)),
        Passage("Findings", found),
        _questions(standing),
        *(_explained(*pair) for pair in estimates if standing.has_estimates),
        *_planned_looks(standing),
        _explained("Rows", rows(standing)),
        Passage("Privacy", privacy(standing)),
        Passage("Errors", errors(standing), budget(standing)),
        Passage("Assumes", " ".join(assumed(standing))),
        *(Passage("Note", note) for note in (*unblinded(standing), *cautions(standing))),
        Passage("Note", standing.answers[0].state_note),
    ]


def _explained(label: str, table: TextTable) -> Passage:
    return Passage(label, " ".join(table.legend), table)


def _checked(standing: Standing) -> list[Passage]:
    counts = _once(standing, lambda answer: [f"{words.testable(answer)}."])
    return [
        Passage("Study", scope(standing)),
        _questions(standing),
        Passage("Checked", " ".join([*counts, words.NOTHING_SPENT]), budget(standing)),
    ]


def _questions(standing: Standing) -> Passage:
    """What each metric tests, so that a reader can catch a reversed sign."""
    asked = {}
    for result in standing.results:
        problem, arms = result.answer.problem, result.arms._replace(treated="the variant")
        better = f", {claims.side(problem.direction)} being better" if problem.sides == 2 else ""
        asked[result.metric] = (
            f"of {result.metric}, whether {claims.alternative(problem, arms)}{better}"
        )
    return Passage("Asks", "; ".join(asked.values()) + ".")


def _planned_looks(standing: Standing) -> Iterator[Passage]:
    """What a committee reads, for the comparisons that have set looks."""
    for result in standing.results:
        if result.answer.outline.looks:
            upcoming, looks = findings.next_look(result.answer), words.looks(result.answer)
            yield Passage("Next", upcoming and f"for {result.label}, {upcoming}")
            yield attrs.evolve(looks, text=looks.text and f"for {result.label}, {looks.text}")


def scope(standing: Standing) -> str:
    """What is compared with what."""
    variants = listed({result.arms.treated: None for result in standing.results})
    metrics = listed({result.metric: None for result in standing.results})
    return f"{variants} against {standing.results[0].arms.control}, on {metrics}."


def headline(standing: Standing) -> list[str]:
    """The findings, in the fewest words. Harm comes first, so that it is not missed."""
    control, results = standing.results[0].arms.control, standing.results
    said = [
        *_sentences(results, f"worse than {control}", "worse"),
        *_sentences(results, f"better than {control}", "better"),
        *_sentences(results, f"different from {control}", "different"),
        *_sentences(results, "within the margin", "not worse"),
    ]
    return said or ["Nothing was shown." if standing.finished else "No finding yet."]


def still_open(standing: Standing) -> list[str]:
    """The comparisons without a finding, or whose finding has faded. Guardrails come first."""
    guardrails = [result for result in standing.results if _is_guardrail(result.answer)]
    others = [result for result in standing.results if not _is_guardrail(result.answer)]
    return [
        *_sentences(guardrails, "not shown to be within the margin", "not shown"),
        *_sentences(guardrails, "not yet shown to be within the margin", "undecided"),
        *_sentences(others, "not shown to be better", "not shown"),
        *_sentences(others, "undecided", "undecided"),
        *_once(standing, findings.faded),
        *_first_looks(standing),
    ]


def _first_looks(standing: Standing) -> Iterator[str]:
    needs = [each.next_look.needs for each in standing.answers if each.next_look and not each.looks]
    if needs:
        yield (
            f"There has been no look yet in {counted(len(needs), 'comparison')}. "
            f"The nearest needs {counted(min(needs), 'more outcome')}."
        )


def _is_guardrail(answer: Answer) -> bool:
    return (answer.problem.margin or 0) * answer.problem.direction < 0


def _sentences(results: Iterable[Compared], state: str, *verdicts: str) -> Iterator[str]:
    """Which variants are in this state on which metrics, going by these verdicts."""
    metrics: dict[str, list[str]] = {}
    for result in results:
        if findings.verdict(result.answer) in verdicts:
            metrics.setdefault(result.arms.treated, []).append(result.metric)
    for names in dict.fromkeys(map(tuple, metrics.values())):
        alike = [variant for variant, own in metrics.items() if tuple(own) == names]
        subject = f"Variants {listed(alike)} are" if alike[1:] else f"Variant {alike[0]} is"
        yield f"{subject} {state} on {listed(names)}."


def unblinded(standing: Standing) -> list[str]:
    """Who may see the figures of a study that is still running."""
    running = (answer for answer in standing.answers if answer.looks and not answer.finished)
    said = [words.who_may_see(answer) for answer in running][:1]
    return [text[0].upper() + text[1:] for text in said]


def _table(
    standing: Standing, headings: list[str], cells: Callable[[Answer], list[str]], *legend: str
) -> TextTable:
    lines = [[each.metric, each.arms.treated, *cells(each.answer)] for each in standing.results]
    return TextTable(["metric", "variant", *headings], lines, 2, legend=list(legend))


def effects(standing: Standing) -> TextTable:
    """Each comparison's finding, and its difference with an interval."""

    def cells(answer: Answer) -> list[str]:
        if answer.estimate is None:
            return [findings.verdict(answer), NOTHING, NOTHING]
        difference = figures.rounded(answer.estimate, figures.scale_of(answer.problem), signed=True)
        level = answer.design.interval_level
        confidence = NOTHING if level is None else f"{100 * level:.4g}%"
        return [findings.verdict(answer), _INTERVAL.format(*difference), confidence]

    control = standing.results[0].arms.control
    legend = [f"A difference is the variant less {control}, with its interval."]
    if any(figures.scale_of(answer.problem) == 100 for answer in standing.answers):
        legend.append("For a rate it is in percentage points.")
    return _table(standing, ["finding", "difference", "confidence"], cells, *legend)


def means(standing: Standing) -> TextTable:
    """Each comparison's two means, and the lift from one to the other."""

    def cells(answer: Answer) -> list[str]:
        both = figures.rounded_means(answer) if answer.means else [NOTHING, NOTHING]
        if answer.ratio is None or None in answer.ratio:
            return [
                *(f"~{mean}" if findings.means_are_rough(answer) else mean for mean in both),
                NOTHING,
            ]
        return [*both, _INTERVAL.format(*figures.rounded_lift(answer.ratio))]

    legend = ["The lift is the difference over the control's mean."]
    if any(answer.design.privacy.proved for answer in standing.answers):
        legend.append("The means are noisy and have no interval, so rely on the difference.")
    if any(map(findings.means_are_rough, standing.answers)):
        legend.append("Those marked ~ are still mostly noise, and give no lift.")
    return _table(standing, ["control mean", "variant mean", "lift"], cells, *legend)


def rows(standing: Standing) -> TextTable:
    """What became of the rows, for each comparison."""

    def cells(answer: Answer) -> list[str]:
        counts = answer.rows
        unused, other = counts.unused - counts.held_back, counts.filtered + counts.repeated
        return [f"{n:,}" for n in (counts.used, unused, counts.held_back, counts.missing, other)]

    legend = (
        f"{counted(standing.answers[0].rows.read, 'row')} read. The unused wait for a look, came "
        "after the end, or had nobody to be compared with. Those held back may still change. "
        "Left out are other variants, filtered rows and a person's further rows."
    )
    return _table(standing, ["used", "unused", "held back", "missing", "left out"], cells, legend)


def budget(standing: Standing) -> TextTable:
    """Each comparison's part of ε and α."""

    def cells(answer: Answer) -> list[str]:
        return [
            f"{answer.privacy.epsilon:.3g}" if answer.privacy.proved else NOTHING,
            str(answer.problem.sides),
            f"{answer.problem.alpha:.4g}",
            NOTHING if answer.p_value is None else figures.rounded_p(answer.p_value),
        ]

    return _table(standing, ["ε", "sides", "α", "p-value"], cells)


def privacy(standing: Standing) -> str:
    return assumptions.privacy(standing.answers, standing.privacy)


def errors(standing: Standing) -> str:
    """What bounds the false findings of the whole study."""
    sharing = [answer for answer in standing.answers if answer.problem.margin is None]
    guarantees, said = {answer.error_guarantee for answer in sharing}, []
    if standing.shared_alpha is not None and sharing and "none" not in guarantees:
        bound = "at most" if guarantees <= {"proved", "exact"} else "about"
        two_sided = all(answer.problem.sides == 2 for answer in sharing)
        false = '"better" or "worse"' if two_sided else '"better"'
        said.append(
            f"There is {bound} a {percent(standing.shared_alpha)}% chance of any false {false} "
            f"among the {counted(len(sharing), 'comparison')} without a margin, as α is divided "
            "among them."
        )
        if not two_sided:
            said.append('With one side, a false "worse" is bounded only by its own α.')
    elif len(sharing) > 1:
        said.append("Each α is for one comparison, so some false finding is likelier than that.")
    if len(sharing) < len(standing.answers):
        said.append(
            "Each guardrail, which is a metric with a margin, has α to itself: that is its chance "
            "of passing when it should not."
        )
    said += _once(standing, lambda answer: [assumptions.grounds(answer)])
    return " ".join([*said, "Compare each p-value with the α beside it."])


def assumed(standing: Standing) -> list[str]:
    return _once(standing, assumptions.assumed)


def cautions(standing: Standing) -> list[str]:
    return _once(standing, lambda answer: answer.notes)


def _once(standing: Standing, sentences: Callable[[Answer], Iterable[str]]) -> list[str]:
    """Each comparison's sentences, without repeats. One that is not for all says whom it is for."""
    subjects: dict[str, list[Compared]] = {}
    for result in standing.results:
        for sentence in sentences(result.answer):
            subjects.setdefault(sentence, []).append(result)
    return [
        sentence if len(some) == len(standing.results) else f"{_named(some, standing)}: {sentence}"
        for sentence, some in subjects.items()
    ]


def _named(some: list[Compared], standing: Standing) -> str:
    """Some of the comparisons, by their metrics or their variants if that is enough."""
    ways: list[Callable[[Compared], str]] = [lambda r: r.metric, lambda r: r.arms.treated]
    for name in ways:
        names = dict.fromkeys(map(name, some))
        if sum(name(result) in names for result in standing.results) == len(some):
            return f"For {listed(names)}"
    return f"For {listed(result.label for result in some)}"

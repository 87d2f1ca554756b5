"""A test's answer for a person to read. It says nothing that the `Answer` does not."""

from seqsim.live import assumptions, findings
from seqsim.live.answer import Answer, ByArm
from seqsim.live.figures import looks_table
from seqsim.model.blocks import Decision
from seqsim.presentation.claims import ANY_ARMS, ArmNames
from seqsim.presentation.passages import Passage, as_lines
from seqsim.presentation.wording import counted


def text(answer: Answer, width: int) -> str:
    """The whole answer, wrapped to this width."""
    whole = [answer.settings.agent.label, answer.state_name or ""]
    return as_lines(passages(answer), width, whole)


def passages(answer: Answer, arms: ArmNames = ANY_ARMS) -> list[Passage]:
    """The whole answer, with what was found first."""
    found, two_arms = None, answer.problem.arms == 2
    if answer.finding is not None or answer.decision is not Decision.UNDECIDED:
        found = findings.finding(answer, arms)
        if two_arms:
            found = f"{findings.verdict(answer)}. {found}"
    return [
        Passage("Finding", found),
        Passage("Decision", findings.decision(answer)),
        Passage("Effect" if two_arms else "Estimate", findings.estimate(answer, arms)),
        Passage("Means", findings.means(answer, arms)),
        Passage("Next", findings.next_look(answer)),
        looks(answer),
        Passage("Rows", assumptions.rows(answer)),
        Passage("Data", assumptions.data(answer)),
        Passage("Privacy", assumptions.privacy([answer], answer.privacy)),
        Passage("Errors", assumptions.errors(answer, arms)),
        Passage("Assumes", " ".join(assumptions.assumed(answer))),
        Passage("Method", assumptions.method(answer)),
        *(Passage("Note", note) for note in (*answer.notes, answer.state_note)),
    ]


def looks(answer: Answer) -> Passage:
    """The table of looks, and who may see it."""
    if not answer.looks:
        return Passage("Looks", None)
    table = looks_table(answer)
    # The counts come first, and then what is made of them.
    results = {
        figure.heading for figure in answer.outline.figures if figure.kind in ("z", "effect")
    }
    fold = next((place for place, name in enumerate(table.headings) if name in results), 0)
    return Passage("Looks", " ".join([who_may_see(answer), *table.legend]), table, fold)


def who_may_see(answer: Answer) -> str:
    private = answer.privacy.proved
    if answer.finished:
        return f"these figures {'include the noise, so are' if private else 'are not'} private."
    return (
        f"these figures are {'private but' if private else 'not private, and are'} unblinded. "
        "Until the test ends, show them only to those who may see interim results."
    )


def checked(answer: Answer, width: int) -> str:
    """What a dry run prints."""
    found = [
        Passage("Checked", f"{testable(answer)}. {NOTHING_SPENT}"),
        Passage("Data", assumptions.data(answer)),
        Passage("Method", assumptions.method(answer)),
    ]
    return as_lines(found, width)


NOTHING_SPENT = "Nothing was tested or saved, and no privacy was spent."


def testable(answer: Answer) -> str:
    """The rows that a dry run found fit to test, and those that it would leave out."""
    parts = answer.rows_by_arm or [answer.rows]
    fit = ByArm(*(counts.used + counts.unused - counts.held_back for counts in parts))
    said = answer.rows_by_arm and assumptions.people(fit)
    return "; ".join([said or counted(sum(fit), "observation"), *assumptions.left_out(answer)])

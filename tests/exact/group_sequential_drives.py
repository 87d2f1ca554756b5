"""Driving a group-sequential design's ledger with no live test around it."""

import numpy as np

from seqsim import Group, Rng


def group(control_ones, control, treated_ones, treated):
    values = np.r_[np.arange(control) < control_ones, np.arange(treated) < treated_ones]
    return Group(1.0 * values, np.arange(control + treated) >= control)


def begun(design, seed=1):
    return design.ledger(Rng.seeded(seed, 1), None, in_rounds=False)


def looks_at(design, treated, called=None):
    """The sizes and upper boundaries of a trial whose arms come so, with futility overruled.

    The looks are the planned ones, or are called after these numbers of people.
    """
    ends = called or [look.steps for look in design.outline().looks]
    # Boundaries rest on no outcome and no noise, so these are chosen never to reach one.
    ledger, looks = design.ledger(_Silent(1), None, in_rounds=False), []
    worst = 1.0 * (treated != (design.rule.sign > 0))
    values = worst if design.rule.problem.sides == 1 else 0 * worst
    for start, end in zip([0, *ends], ends, strict=False):
        occasion = "planned" if called is None else "final" if end == ends[-1] else "called"
        result = ledger.look(Group(values[start:end], treated[start:end]), occasion)
        ledger.carry_on()
        count, upper = int(treated[:end].sum()), result.figures["upper"]
        looks.append({"control": end - count, "treated": count, "upper": upper, "lower": None})
    return looks


class _Silent(Rng):
    def child(self, name):
        return self

    def _draw(self, kind, parameter, span):
        return np.zeros(span.shape)

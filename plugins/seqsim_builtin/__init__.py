"""Every method and noise that ships with seqsim, registered as any other plug-in's would be."""

from seqsim import Problem, hookimpl
from seqsim_builtin.anytime import Anytime
from seqsim_builtin.dp_sprt import DpSprt
from seqsim_builtin.dp_sprt_subsampled import DpSprtSubsampled
from seqsim_builtin.group_sequential import GroupSequential
from seqsim_builtin.grouped import GroupedSprt
from seqsim_builtin.noises import Gaussian, Laplace
from seqsim_builtin.privsprt import PrivSprt
from seqsim_builtin.sprt import Sprt
from seqsim_builtin.subsample import Subsample


@hookimpl
def seqsim_methods() -> list[type]:
    return [
        Sprt,
        PrivSprt,
        DpSprt,
        DpSprtSubsampled,
        Subsample,
        GroupedSprt,
        GroupSequential,
        Anytime,
    ]


@hookimpl
def seqsim_noises() -> list[type]:
    return [Laplace, Gaussian]


@hookimpl
def seqsim_default_method(private: bool, problem: Problem, looks: bool) -> str:
    if problem.family == "bounded" and not looks:
        return Anytime.name
    if problem.arms == 2 or looks:
        return GroupSequential.name
    return GroupedSprt.name if private else Sprt.name


@hookimpl
def seqsim_study_method(method: str | None, looks: bool) -> dict[str, str] | None:
    if method is None and looks:
        return {"method": GroupSequential.name}
    return {"method": Anytime.name, "bets": "mixture"} if method in (None, Anytime.name) else None

"""The flags that say which observations to take from a data file, and how to read them."""

from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from seqsim.cli.flags import Text, Texts, flag, pairs
from seqsim.model.errors import InputError, shown, suggest

if TYPE_CHECKING:
    from seqsim.data.selection import Selection


def selection_flags(
    column: Annotated[Text, flag("NAME", "A heading, or a column's number from 1.")] = None,
    success: Annotated[Texts, flag("VALUE", "A value read as 1. Repeatable.")] = None,
    failure: Annotated[Texts, flag("VALUE", "A value read as 0. Repeatable.")] = None,
    where: Annotated[Texts, flag("COL=VALUE", "Keep only such rows. Repeatable.")] = None,
    arm: Annotated[Text, flag("COLUMN", "The column of each row's arm, for two arms.")] = None,
    control: Annotated[Text, flag("VALUE", "The control arm's value in that column.")] = None,
    treated: Annotated[
        Texts, flag("VALUE", "A treated arm's value. Repeatable. Default: the other one.")
    ] = None,
    unit: Annotated[Text, flag("COLUMN", "Identifies a person, whose first row is used.")] = None,
    exact_ids: Annotated[
        bool, Option("--exact-ids", help="Identifiers differ by case and leading zeros.")
    ] = False,
    both_arms: Annotated[str, flag("stop|first|skip", "For someone in both arms.")] = "stop",
    order: Annotated[Text, flag("COLUMN", "The time or number of each assignment.")] = None,
    dates: Annotated[
        Text, flag("day-first|month-first", "How to read 01/02/2024. Default: detected.")
    ] = None,
    wait: Annotated[
        Text, flag("DURATION", "Hold back those this close to the latest, such as 7d.")
    ] = None,
    period: Annotated[Text, flag("COLUMN", "Marks phases, such as those of a ramp.")] = None,
    clip: Annotated[
        bool, Option("--clip", help="Move a value outside the bounds to them.")
    ] = False,
    missing: Annotated[str, flag("stop|skip", "What a missing value does.")] = "stop",
    missing_value: Annotated[Texts, flag("VALUE", "Also means missing. Repeatable.")] = None,
    blank: Annotated[Text, flag("VALUE", "What an empty outcome is read as.")] = None,
    sheet: Annotated[Text, flag("NAME", "The workbook's sheet. Default: detected.")] = None,
    header: Annotated[
        bool | None, Option(help="Whether the first row is a header. Default: detected.")
    ] = None,
    decimal: Annotated[Text, flag("point|comma", "The decimal mark. Default: detected.")] = None,
    delimiter: Annotated[
        Text, flag("CHAR", "One character, tab or space. Default: detected.")
    ] = None,
    encoding: Annotated[Text, flag("NAME", "Such as cp1250. Default: detected.")] = None,
) -> "Selection":
    from seqsim.data.selection import Selection

    return Selection(
        column=column,
        success=tuple(success or ()),
        failure=tuple(failure or ()),
        where=pairs("--where", where, "arm=treatment"),
        arm=arm,
        control=control,
        treated=tuple(treated or ()),
        unit=unit,
        exact_ids=exact_ids,
        both_arms=_choice("--both-arms", both_arms, "stop", "first", "skip"),
        order=order,
        dates=_choice("--dates", dates, "day-first", "month-first"),
        wait=wait,
        period=period,
        clip=clip,
        missing=_choice("--missing", missing, "stop", "skip"),
        missing_values=tuple(missing_value or ()),
        blank=blank,
        sheet=sheet,
        encoding=encoding,
        delimiter=delimiter,
        decimal=_choice("--decimal", decimal, "point", "comma"),
        header=header,
    )


def _choice(flag: str, given: Text, *choices: str) -> Any:
    if given is None or given in choices:
        return given
    fix = suggest(given, choices)
    if flag == "--missing":
        fix += ". To name a value that means missing, use --missing-value"
    raise InputError(f"{shown(given)} is not a choice", key=flag, fix=fix)

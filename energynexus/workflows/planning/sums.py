"""The sums that `--total` and `--group` ask for."""

from dataclasses import replace

from energynexus.data.options import InputOptions
from energynexus.data.problem import Problem
from energynexus.errors import InputError
from energynexus.evaluation.sums.hierarchy import Hierarchy
from energynexus.evaluation.sums.members import Members
from energynexus.reading import Dataset
from energynexus.trained.sums import TOTAL, group_name, listed, members_of
from energynexus.workflows.planning.request import Request, as_texts


def with_group_columns(options: InputOptions, request: Request) -> InputOptions:
    """A column to group by is read as a static one."""
    if not (request.total or request.group):
        return options
    given = "--total" if request.total else "--group"
    if options.id_column is None:
        raise InputError(f"{given} adds up many series. Name the column that tells them apart with --id-column.")
    static = {column.casefold(): column for column in (*as_texts(request.group), *options.static)}
    return replace(options, static=tuple(dict.fromkeys([*options.static, *static.values()])))


def define_sums(dataset: Dataset, request: Request) -> tuple[Hierarchy, list[str]]:
    """The sums, of which there may be none, and notes."""
    names, notes = [TOTAL] * request.total, []
    spelled = {column.casefold(): column for column in dataset.options.static}
    for column in dict.fromkeys(spelled[given.casefold()] for given in as_texts(request.group)):
        groups = {series: group_name(column, dataset.facts[series][column]) for series in dataset.series}
        if len(lacking := [series for series, group in groups.items() if group is None]) == len(groups):
            raise InputError(f'The column "{column}" is empty, so there is nothing to --group by.')
        notes += [f'No group by "{column}" has {listed(lacking)}, for lack of a value.'] * bool(lacking)
        names += sorted(set(filter(None, groups.values())))
    return Hierarchy(members_of(dataset, names)), notes


def problem_of_sums(problem: Problem) -> Problem:
    """The stated limits are each member's. A sum's are those of its members, added up."""
    return replace(problem, floor=(), capacity=())


def membership_notes(hierarchy: Hierarchy, members: Members) -> list[str]:
    """Name the members that put a step into their sums, or that are estimated in them."""
    rows = {name: found for name in hierarchy.members if len(found := members.reading_rows(name))}
    if not rows:
        return []
    first, last = min(found[0] for found in rows.values()), max(found[-1] for found in rows.values())
    cases = {
        "The sums count {} only from their first readings, which are later than the others'.": [
            name for name, found in rows.items() if found[0] > first
        ],
        "The sums leave out {} wherever they have had no reading for a week.": [
            name for name, found in rows.items() if not members.live(name)[found[0] : last + 1].all()
        ],
        "In the sums, the week before fills the gaps of {}. Where that is over a tenth of a sum, the sum has a gap.": [
            name for name, found in rows.items() if len(found) <= last - found[0]
        ],
    }
    return [words.format(listed(names)) for words, names in cases.items() if names]

"""Inputs that are analysed together, as one."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from jaxsa._checks import suggestion
from jaxsa._files import storable

GroupSpec = Mapping[str, Iterable[str]] | None


@storable("groups")
class Groups(NamedTuple):
    names: tuple[str, ...]
    """A label for each group, in the order of their first inputs."""
    of_input: tuple[int, ...]
    """Each input's place in `names`."""


def resolve_groups(names: Sequence[str], groups: GroupSpec) -> Groups:
    """A member is an input, or a whole array or branch of the tree. The rest stay alone."""
    if groups is None:
        return Groups(tuple(names), tuple(range(len(names))))
    if not isinstance(groups, Mapping):
        raise TypeError(
            f"groups must map labels to names, such as {{'load': ['P', 'Q']}}, not {groups!r}."
        )
    known = members_of(names)
    label_of: dict[str, str] = {}
    for label, members in groups.items():
        members = [members] if isinstance(members, str) else list(members)
        if not members:
            raise ValueError(f"groups: {label!r} is empty. Name its inputs, or remove it.")
        for member in members:
            if member not in known:
                raise ValueError(
                    f"groups: {member!r} in {label!r} is no uncertain input. "
                    + suggestion(member, known)
                )
            for name in known[member]:
                if label_of.setdefault(name, str(label)) != str(label):
                    raise ValueError(
                        f"groups: {name!r} is in both {label_of[name]!r} and {label!r}. "
                        "Keep it in one."
                    )
    if clash := set(label_of.values()) & (set(names) - set(label_of)):
        raise ValueError(f"groups: {min(clash)!r} is also an input outside it. Rename the group.")
    place: dict[str, int] = {}
    of_input = [place.setdefault(label_of.get(name, name), len(place)) for name in names]
    return Groups(tuple(place), tuple(of_input))


def members_of(names: Sequence[str]) -> dict[str, list[str]]:
    """Every name and every branch, with the inputs that it stands for."""
    members: dict[str, list[str]] = {}
    for name in names:
        for end, letter in enumerate(name):
            if letter in ".[":
                members.setdefault(name[:end], []).append(name)
    return members | {name: [name] for name in names}

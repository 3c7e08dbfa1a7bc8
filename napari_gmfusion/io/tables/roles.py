"""Which column of a table is which: by the user's word, the tool's habits, or the titles."""

import re
from dataclasses import dataclass, field, replace
from typing import NoReturn

from napari_gmfusion.errors import InputError
from napari_gmfusion.io.options import ROLES, AmbiguousInputError, ReadOptions
from napari_gmfusion.io.tables.dialects import PLAIN, Dialect, dialect_of
from napari_gmfusion.io.tables.header import Table
from napari_gmfusion.io.tables.numbers import is_missing
from napari_gmfusion.io.tables.titles import (
    PLANES,
    SURE_TITLES,
    coordinate_sets,
    numbered_sets,
    places_of,
    squeezed,
)
from napari_gmfusion.io.text import listed, quoted
from napari_gmfusion.nuclei import COLOURS

_NAME_THEM = "name the columns with --column x=TITLE --column y=TITLE --column z=TITLE"
_PREVIEW_ROWS = 8
_LEAST_PER_GROUP = 4
_LONGEST_NAME = 20
_FEW_CHANNELS = 5
_ORDERS = {4: ["zcyx", "tzyx", "czyx"], 5: ["tzcyx", "tczyx"]}
_IMAGE_NAME = re.compile(r"(.*?\.(?:tiff?|czi|nd2|lif|lsm|nrrd|ims))(?::|$)", re.IGNORECASE)


@dataclass
class Roles:
    """The place of each role's column, and what is known of the tool that wrote the table."""

    places: dict[str, int] = field(default_factory=dict)
    dialect: Dialect = PLAIN
    notes: list[str] = field(default_factory=list)


def find_roles(table: Table, options: ReadOptions) -> Roles:
    """Give each role its column, or raise the question that would settle it."""
    dialect = dialect_of(table.titles)
    asked = {role: _place_of(title, table) for role, title in (options.columns or {}).items()}
    habits = _habits(table, dialect)
    asked = {role: place for role, place in habits.items() if place not in asked.values()} | asked
    roles = Roles({role: place for role, place in asked.items() if place is not None}, dialect)
    if not set("xyz") <= set(roles.places):
        _find_coordinates(table, roles, options.axes)
    for role, place in _other_roles(table, roles).items():
        if role not in asked and place not in (*roles.places.values(), habits.get("frame")):
            roles.places[role] = place
    if len(set(roles.places.values())) < len(roles.places):
        raise InputError(f"{table.source.name}: --column gives one column two roles")
    if not set(COLOURS) <= set(roles.places):
        roles.places = {r: p for r, p in roles.places.items() if r not in COLOURS or r in asked}
    if table.keys[roles.places["z"]] == "slice":
        roles.dialect = replace(dialect, origin=(0, 0, 1))
        if options.image is None:
            roles.notes.append(
                "Slice counts planes, while Fiji may have calibrated X and Y: "
                "if so, the voxel size is 1, 1 and the distance between planes (--voxel-size)."
            )
    return roles


def titled_roles(table: Table, dialect: Dialect) -> Roles:
    """The roles in a table whose titles we gave it."""
    return Roles({r: table.titles.index(r) for r in ROLES if r in table.titles}, dialect)


def animal_of(cell: str) -> str:
    """Fiji follows an image's name with that of the ROI and the slice."""
    found = _IMAGE_NAME.match(cell)
    return found[1] if found else cell


def _habits(table: Table, dialect: Dialect) -> dict[str, int]:
    """Where the tool puts each role. A column of names that a person added comes first."""
    found = {}
    for role, title in dialect.columns.items():
        if (place := table.place(title)) is None:
            continue
        if role != "name" or not ("name" in table.keys or table.is_numeric(place)):
            found[role] = place
    return found


def _place_of(column: str | int, table: Table) -> int | None:
    if isinstance(column, int) and 1 <= column <= len(table.titles):
        return column - 1
    title = str(column).strip()
    if title.lower() in ("none", ""):
        return None
    folded = [known.casefold() for known in table.titles]
    if title in table.titles:
        return table.titles.index(title)
    if title.casefold() in folded:
        return folded.index(title.casefold())
    if title.isdecimal() and 1 <= int(title) <= len(folded):
        return int(title) - 1
    known = listed((quoted(table.title(place)) for place in range(len(folded))), 12)
    raise InputError(f"{table.source.name}: has no column {quoted(title)}, only {known}")


def _find_coordinates(table: Table, roles: Roles, axes: str | None) -> None:
    named, numbered = coordinate_sets(table.titles), numbered_sets(table.titles)
    order = [axis for axis in (axes or "").lower() if axis in "xyz"]
    sets = named if named and (len(named[0]) == 3 or not numbered) else numbered
    if len(sets) > 1 or any(len(places) > 1 for found in sets for places in found.values()):
        guess = {axis: places[0] for axis, places in sets[0].items() if axis in "xyz"}
        _ask(table, "has more than one set of coordinates", _NAME_THEM, guess)
    if not sets:
        found = _untitled_coordinates(table, roles, order)
    elif sets is named:
        found = {axis: places[0] for axis, places in sets[0].items()}
        for title in PLANES:
            if title in table.keys:
                found.setdefault("z", table.keys.index(title))
    else:
        found = _array_coordinates(table, roles, [p for _, (p,) in sorted(sets[0].items())], axes)
    roles.places = found | roles.places
    if lacking := [axis for axis in "xyz" if axis not in roles.places]:
        cause = f"has no {lacking[0]} column, and nuclei are needed in 3D"
        remedy = f"if it goes by another title, give --column {lacking[0]}=TITLE"
        _ask(table, cause, remedy, roles.places)


def _array_coordinates(
    table: Table, roles: Roles, places: list[int], axes: str | None
) -> dict[str, int]:
    if len(places) == 2:
        return {"y": places[0], "x": places[1]}
    order = (axes or "").lower()
    if len(order) > len(places):  # They are those of the image.
        order = "".join(axis for axis in order if axis in "xyz")
    if len(places) > max(len(order), 3):
        choices = _ORDERS[len(places)]
        # Where the second axis has the fewer values, it may count channels as well as planes.
        first, second = (len(set(table.column(place))) for place in places[:2])
        if len(places) > 4 or (second < first and second <= _FEW_CHANNELS):
            raise AmbiguousInputError(
                f"{table.source.name}: does not say which of its {len(places)} axes is z",
                f"give their order, such as --axes {choices[0]}",
                option="axes",
                choices=choices,
            )
    if not order:
        order = "zyx"
        titles = listed(table.titles[place] for place in places[-3:])
        roles.notes.append(
            f"Read {titles} as z, y, x (--axes). Such a table keeps no voxel size (--voxel-size)."
        )
    found = dict(zip(order.rjust(len(places), "t"), places, strict=True))
    return {"frame" if axis == "t" else axis: p for axis, p in found.items() if axis != "c"}


def _untitled_coordinates(table: Table, roles: Roles, order: list[str]) -> dict[str, int]:
    free = [place for place in range(len(table.titles)) if place not in roles.places.values()]
    numeric = [place for place in free if table.is_numeric(place)]
    if len(numeric) > 3 and _counts_rows(table.column(numeric[0])):
        numeric = numeric[1:]
    if len(numeric) + len(set("xyz") & set(roles.places)) < 3:
        raise InputError(
            f"{table.source.name}: has fewer than three columns of numbers, "
            "and nuclei are needed in 3D"
        )
    guess = dict(zip(order or "xyz", numeric, strict=False))
    if len(numeric) != 3:
        _ask(
            table, "does not say which columns are x, y and z", _NAME_THEM + " (or 1, 2, 3)", guess
        )
    if not order:
        cause = "does not say in which order x, y and z come, and a wrong one mirrors the worm"
        _ask(table, cause, "give it with --axes xyz or --axes zyx", guess)
    return guess


def _counts_rows(cells: list[str]) -> bool:
    return any(cells == [str(first + row) for row in range(len(cells))] for first in (0, 1))


def _other_roles(table: Table, roles: Roles) -> dict[str, int]:
    found = {}
    for role in COLOURS:
        places = [p for p in places_of(role, table.titles) if table.is_numeric(p)]
        if places and table.keys[places[0]] not in roles.dialect.retitled:
            found[role] = places[0]
    if (name := _name_column(table, roles)) is not None:
        found["name"] = name
    name = roles.places.get("name", name)
    if places := [place for place in places_of("id", table.titles) if place != name]:
        found["id"] = places[0]
    elif table.titles[0] == "" and _counts_rows(table.column(0)):
        found["id"] = 0
    for role in ("frame", "stack"):
        groups = {
            p: count for p in places_of(role, table.titles) if (count := _groups(table, role, p))
        }
        # One that never changes must not hide another that does.
        if places := sorted(groups, key=lambda place: groups[place] == 1):
            found[role] = places[0]
    if found.get("stack") == found.get("id"):
        found.pop("id", None)
    return found


def _groups(table: Table, role: str, place: int) -> int:
    """How many frames or animals a column tells apart, or 0 if it holds something else."""
    title, cells = table.keys[place], table.column(place)
    if title == "label" and not _IMAGE_NAME.match(cells[0]):
        return 0
    count = len(set(map(animal_of, set(cells))) - {""})
    # What differs from nucleus to nucleus is a measurement, such as a time of birth.
    shared = count <= len(cells) / _LEAST_PER_GROUP
    return count if shared or squeezed(title) in map(squeezed, SURE_TITLES[role]) else 0


def _name_column(table: Table, roles: Roles) -> int | None:
    if "name" in roles.places:
        return None
    titled = places_of("name", table.titles)
    if titled and table.keys[titled[0]] in ("name", "user id"):
        return titled[0]
    if titled := [
        p for p in titled if not table.is_numeric(p) and not _are_serial(table.column(p))
    ]:
        return titled[0]
    # Under any other title, only the cells themselves can tell.
    untitled = [place for place, title in enumerate(table.titles) if not title]
    for place in places_of("id", table.titles) + untitled:
        if not table.is_numeric(place) and _look_like_names(table.column(place)):
            roles.notes.append(
                f"Took the cell names from {quoted(table.title(place))} (--column name=TITLE)."
            )
            return place
    return None


def _are_serial(cells: list[str]) -> bool:
    """Whether the cells run like `spot_1`, `spot_2`, and so are ids."""
    return len(cells) > 2 and all(cells) and len({re.sub(r"\d", "", cell) for cell in cells}) == 1


def _look_like_names(cells: list[str]) -> bool:
    """Names are short words, and few of them repeat."""
    given = [cell for cell in cells if not is_missing(cell)]
    words = {cell for cell in given if cell[0].isalpha() and len(cell) <= _LONGEST_NAME}
    return 2 * len(words) > len(given) and not _are_serial(cells)


def _ask(table: Table, cause: str, remedy: str, guess: dict[str, int]) -> NoReturn:
    titles = [table.title(place) for place in range(len(table.titles))]
    others = _other_roles(table, Roles(dict(guess)))
    raise AmbiguousInputError(
        f"{table.source.name}: {cause}",
        remedy,
        option="columns",
        preview=[titles, *(row.cells for row in table.rows[:_PREVIEW_ROWS])],
        guess={role: p for role, p in others.items() if p not in guess.values()} | guess,
    )

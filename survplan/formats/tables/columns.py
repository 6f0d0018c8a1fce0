"""Which columns are read, where several could mean the same or one could mean several things."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from difflib import get_close_matches
from itertools import accumulate, product
from typing import Any

from survplan.formats.draft import Draft, as_text
from survplan.formats.tables.cells import NO_VALUE
from survplan.formats.tables.grid import ROW_NUMBERS, Row, column_letter
from survplan.formats.tables.growth import is_percentage
from survplan.formats.tables.headings import (
    ENDS,
    LAST_RANK,
    SPANS,
    SYNONYMS,
    KeyedColumn,
    duct_word,
    end_of,
    positions_of,
    split_unit,
    squeezed,
    with_key,
    words_of,
)
from survplan.formats.tables.numbers import has_number
from survplan.formats.tables.promises import with_promises
from survplan.formats.tables.units import is_unit
from survplan.formats.tables.years import DATE, in_order, is_year
from survplan.model.errors import shown

_SAMPLE = 2000
_OF_ONE_CIRCUIT = {"rate", "speed", "per", "bitrate"}
_BESIDE_TRAFFIC = {"capacity", "speed", "load", "throughput", "forecast", "planned", "projected", "expected"}
_ABOUT_A_DUCT = re.compile(
    "(?:yes|no|y|n|true|false|x|own|owned|leased|rented|aerial|buried"
    "|u?pvc|[hml]dpe|pe|steel|iron|concrete|clay|earthenware|plastic"
    r'|[ø⌀]? ?[0-9][0-9.,/x]* ?(?:mm|cm|in|inch|")|[ ,/]){1,6}'
)
_MULTIPLE = re.compile(r"[0-9] ?[x×*] ?[0-9A-Z]|[A-Za-z] ?[x×*] ?[0-9]", re.IGNORECASE)
_RATES = ("volume", "installed")
_BY_YEAR = {"demands": ("volume", "quantity"), "periods": ("volume", "growth")}


def _own_or_above(above: str, own: str) -> str:
    return own or above


def _are_dates(years: list[str]) -> bool:
    return all(is_year(year) or DATE.match(year) for year in set(years))


def _recur(demands: list[tuple[str, ...]], years: list[str]) -> bool:
    """Whether the rows fill over two thirds of a table of demands by years."""
    return 3 * len(set(zip(demands, years, strict=True))) > 2 * len(set(demands)) * len(set(years))


@dataclass(frozen=True, slots=True)
class ColumnChoice:
    """The headings of one table, and its rows. ``names`` are what the other tables call the nodes."""

    table: str
    place: str
    headings: list[str]
    rows: list[Row]
    names: Collection[str]
    draft: Draft

    def among(self, columns: list[KeyedColumn]) -> list[KeyedColumn]:
        """One column per key, part and year. Refuses those that could mean two things."""
        columns = [c for n, c in enumerate(columns) if not any(self._repeats(c, other) for other in columns[:n])]
        columns = with_promises(self.table, self.place, columns, self.rows[:_SAMPLE], self.draft)
        if self.table == "demands":
            columns = self._with_demand_as_id(columns)
        elif self.table == "periods":
            columns = [replace(c, key="growth") if self._has_percentages(c) else c for c in columns]
        elif self.table == "nodes":
            columns = self._with_one_id(columns)
        elif self.table in SPANS:
            columns = [column for column in columns if not self._only_describes_a_duct(column)]
        if all(with_key(columns, end) for end in ENDS):
            columns = self._with_one_pair_of_ends(columns)
        columns = self._one_each(self._without_parts_of_a_total(self._with_bare_count(columns)))
        if self.table == "links":
            columns = self._with_prices(columns)
        if self.table in SPANS:
            for column in filter(duct_word, columns):
                self.draft.assume(
                    f"The column {shown(column.heading)} is read as risk groups, whose {self.table} fail together."
                )
        return sorted(self._with_count(columns), key=lambda column: column.position)

    def unread(self, used: Collection[int], keys: Collection[str]) -> list[str]:
        """The other columns that have a heading or data, the first 20 with the key that each may have meant."""
        unread = [
            heading[:40]
            for c, heading in enumerate(self.headings)
            if c not in used and heading not in ("", ROW_NUMBERS)
        ]
        absent = set(SYNONYMS[self.table]) - set(keys)
        for n, name in enumerate(unread[:20]):
            if name.lower() not in absent and (near := get_close_matches(name.lower(), absent, n=1, cutoff=0.75)):
                unread[n] = f'{name} (is it "{near[0]}"?)'
        unheaded = {c for c, heading in enumerate(self.headings) if not heading and c not in used}
        filled = {c for c in unheaded if any(cells[c] != "" for _, cells in self.rows)}
        return unread + [f"{column_letter(c)} (no heading)" for c in sorted(filled)]

    def with_column_of_years(self, columns: list[KeyedColumn]) -> list[KeyedColumn]:
        """Under any heading, years or dates are the traffic's if most demands come once in each of them."""
        if self.table != "demands" or not self.rows:
            return columns
        if named := with_key(columns, "year"):
            return columns if self._dates_the_traffic(named[0], columns) else [c for c in columns if c not in named]
        for c in sorted(set(range(len(self.headings))) - {column.position for column in columns}):
            years = self._years(c)
            if len(set(years)) < 2 or not _are_dates(years) or not _recur(self._demands(columns), years):
                continue
            if self._has_unique_ids(columns):
                text = f"{shown(self.headings[c] or column_letter(c))} could be the year of the traffic"
                self.draft.problem(self.place, f'{text}; call it "Year" if it is, or remove it to add the rows up.')
            return [*columns, KeyedColumn(c, self.headings[c], "year")]
        return columns

    def _dates_the_traffic(self, column: KeyedColumn, columns: list[KeyedColumn]) -> bool:
        """Where each demand comes once, "Year" or "Period" is when it was installed, or how it is billed."""
        if any(isinstance(cells[column.position], Exception) for _, cells in self.rows):
            return True
        years, demands = self._years(column.position), self._demands(columns)
        are_dates = _are_dates([year for year in years if year])
        if len(set(years) - {""}) < 2:
            return are_dates
        some_recur, unique = (
            len(set(zip(demands, years, strict=True))) > len(set(demands)),
            self._has_unique_ids(columns),
        )
        if are_dates and some_recur and (_recur(demands, years) or (with_key(columns, "id") and not unique)):
            return True
        if some_recur and (_recur(demands, years) or not unique):
            text = f"some demands come under several values of {shown(column.heading)}, which may or may not add up"
            advice = "give a column of traffic for each year, give other traffic with --matrix, or remove the column"
            self.draft.problem(self.place, f"{text}; {advice} to add the rows up.")
        return False

    def _years(self, position: int) -> list[str]:
        return list(accumulate((as_text(cells[position]) for _, cells in self.rows), _own_or_above))

    def _demands(self, columns: list[KeyedColumn]) -> list[tuple[str, ...]]:
        naming = positions_of(columns, *ENDS, "class")
        return [tuple(as_text(cells[n]) for n in naming) for _, cells in self.rows]

    def _has_unique_ids(self, columns: list[KeyedColumn]) -> bool:
        return any(len({cells[c] for _, cells in self.rows}) == len(self.rows) for c in positions_of(columns, "id"))

    def _cells(self, position: int) -> list[Any]:
        return [cells[position] for _, cells in self.rows[:_SAMPLE]]

    def _known(self, *positions: int) -> int:
        return len({as_text(cell) for c in positions for cell in self._cells(c) if as_text(cell) in self.names})

    def _repeats(self, column: KeyedColumn, other: KeyedColumn) -> bool:
        """As under a heading that is merged over two columns."""
        same = column.heading == other.heading
        return same and all(cells[column.position] in ("", cells[other.position]) for _, cells in self.rows)

    def _refuse_both(self, first: KeyedColumn, second: KeyedColumn) -> None:
        self.draft.problem(
            self.place, f"{shown(first.heading)} and {shown(second.heading)} both give {first.key}; keep one."
        )

    def _with_demand_as_id(self, columns: list[KeyedColumn]) -> list[KeyedColumn]:
        """As the first column, with volumes in a later one, "Demand" numbers the rows."""
        if squeezed(columns[0].heading) != "demand" or all(column.key != "volume" for column in columns[1:]):
            return columns
        return [replace(columns[0], key="id", rank=LAST_RANK), *columns[1:]]

    def _has_percentages(self, column: KeyedColumn) -> bool:
        return column.key == "volume" and any(map(is_percentage, self._cells(column.position)))

    def _with_one_id(self, columns: list[KeyedColumn]) -> list[KeyedColumn]:
        """A node's id is the column that the links use, whatever its heading."""
        taken = {column.position for column in columns}
        options = with_key(columns, "id")
        if not any(self._known(column.position) for column in options):
            options += [KeyedColumn(c, text, "id", LAST_RANK) for c, text in enumerate(self.headings) if c not in taken]
        best = min(options, key=lambda column: (-self._known(column.position), column.rank))
        return [best, *(column for column in columns if column.key != "id")]

    def _only_describes_a_duct(self, column: KeyedColumn) -> bool:
        """Links in one duct fail together, but "Duct" may also head a length, a material, a size, or yes and no."""
        if not duct_word(column):
            return False
        said = {as_text(cell).lower() for cell in self._cells(column.position)} - {"", "0", "1", *NO_VALUE}
        return is_unit(column.unit) or (bool(said) and all(_ABOUT_A_DUCT.fullmatch(text[:100]) for text in said))

    def _with_one_pair_of_ends(self, columns: list[KeyedColumn]) -> list[KeyedColumn]:
        """The two whose headings belong together, as A-End and Z-End do, and whose cells are nodes."""

        def fit(pair: tuple[KeyedColumn, ...]) -> tuple[int, int, int, int]:
            a, z = (end_of(column.heading) or ("", set(), "") for column in pair)
            alike = a[2] == z[2] and len({split_unit(column.heading)[1] for column in pair}) == 1
            plain = all(column.heading == column.key for column in pair)
            return self._known(*(column.position for column in pair)), bool(a[1] & z[1]), alike, plain

        pairs = list(product(*(with_key(columns, key)[:20] for key in ENDS)))
        if len(pairs) > 1:
            pairs = [pair for pair in pairs if fit(pair)[1]] or pairs
            best = max(map(fit, pairs))
            pairs = [pair for pair in pairs if fit(pair) == best]
        for first, second in zip(pairs[0], pairs[-1], strict=True):
            if self._cells(first.position) != self._cells(second.position):
                self._refuse_both(first, second)
        return [*pairs[0], *(column for column in columns if column.key not in ENDS)]

    def _with_bare_count(self, columns: list[KeyedColumn]) -> list[KeyedColumn]:
        """Just after a rate, "Number" counts circuits. Elsewhere it numbers the rows."""
        after = [c.position + 1 for c in columns if c.key in _RATES and c.position + 1 < len(self.headings)]
        named = [c for c in after if squeezed(self.headings[c]) in ("number", "no", "nr", "units")]
        counts = [c for c in named if any(map(has_number, self._cells(c)))]
        return columns + [KeyedColumn(c, self.headings[c], "quantity", LAST_RANK) for c in counts]

    def _without_parts_of_a_total(self, columns: list[KeyedColumn]) -> list[KeyedColumn]:
        """A rate and a count are not read beside their total. Years beside a rate could be either counts or totals."""
        rates = [c for c in columns if c.key in _RATES and _OF_ONE_CIRCUIT & set(words_of(c.heading)) and not c.year]
        totals = [c for c in columns if c.key in _RATES and c not in rates and not self._is_remark(c, columns)]
        years = [column for column in totals if is_year(column.heading)]
        if rates and years:
            text = (
                f"beside {shown(rates[0].heading)}, {shown(years[0].heading)} could be traffic or a number of circuits"
            )
            self.draft.problem(self.place, f'{text}; call it "Traffic {years[0].year}" or "Qty {years[0].year}".')
        if rates and totals and any(column.key == "quantity" or column.year for column in columns):
            return [column for column in columns if column not in rates and column.key != "quantity"]
        return columns

    def _one_each(self, columns: list[KeyedColumn]) -> list[KeyedColumn]:
        """Only traffic is read for more than its first year. Beside it, each year's growth only describes it."""
        has_years = len({column.year for column in with_key(columns, "volume")}) > 1
        columns = [c for c in columns if not (has_years and c.key == "growth" and c.year)]
        columns = [c for c in columns if not self._is_remark(c, columns)]
        years = in_order(dict.fromkeys(column.year for column in columns))
        chosen: dict[tuple[str, int, str, str], KeyedColumn] = {}
        for column in sorted(columns, key=lambda column: (years.index(column.year), column.rank)):
            by_year = column.key in _BY_YEAR.get(self.table, ())
            first = chosen.setdefault((column.key, column.part, column.year * by_year, duct_word(column)), column)
            alike = first.rank == column.rank or (column.key == "volume" and first.rank)
            if first is not column and alike and first.year == column.year:
                self._refuse_both(first, column)
            elif first is not column and column.key == "growth" and column.year and first.year:
                text = f"{shown(first.heading)} and {shown(column.heading)} give a growth for each year"
                self.draft.problem(self.place, f"{text}; keep one, or move them to a sheet Forecast with the ids.")
        return list(chosen.values())

    def _is_remark(self, column: KeyedColumn, columns: list[KeyedColumn]) -> bool:
        """Beside the traffic, a column such as "Capacity", or a year with no numbers, is something else."""

        def is_loose(one: KeyedColumn) -> bool:
            if one.rank == LAST_RANK and not any(has_number(cells[one.position]) for _, cells in self.rows):
                return True
            return not one.year and bool(_BESIDE_TRAFFIC & set(words_of(one.heading)[:1]))

        volumes = (other for other in columns if other.key == "volume")
        return column.key == "volume" and is_loose(column) and not all(map(is_loose, volumes))

    def _with_prices(self, columns: list[KeyedColumn]) -> list[KeyedColumn]:
        """A bare "capacity" or "cost" is a module's only beside the module's other column."""
        keys = {column.key for column in columns}
        for c, heading in enumerate(self.headings):
            name, unit = split_unit(heading[:200])
            if squeezed(name) not in ("cost", "price") or "module_cost" in keys:
                continue
            if "module_capacity" in keys:
                columns.append(KeyedColumn(c, heading, "module_cost", unit=unit))
                keys.add("module_cost")
                self.draft.assume(f"The column {shown(heading)} is read as module_cost.")
            else:
                choices = "module_cost (beside module_capacity), installed_cost, setup_cost or igp_metric"
                self.draft.problem(
                    self.place, f"the column {shown(heading)} could mean several things; call it {choices}."
                )
        for n, column in enumerate(columns):
            if column.key != "installed" or re.search("installed|existing|current|^lit", squeezed(column.heading)):
                continue
            if "module_cost" in keys and "module_capacity" not in keys:
                columns[n] = replace(column, key="module_capacity")
            self.draft.assume(f"The column {shown(column.heading)} is read as {columns[n].key}.")
        return columns

    def _with_count(self, columns: list[KeyedColumn]) -> list[KeyedColumn]:
        """A quantity multiplies a rate. Beside a total, a number of circuits only describes it."""
        count = next((column for column in columns if column.key == "quantity"), None)
        if count is None:
            return columns
        is_quantity = bool({"qty", "quantity"} & set(words_of(count.heading)))
        rate = next((column for column in columns if column.key in _RATES), None)
        if "module" in squeezed(count.heading) and (not rate or with_key(columns, "module_capacity")):
            return [replace(column, key="installed_modules") if column is count else column for column in columns]
        words = set(words_of(rate.heading)) if rate else set()
        if rate and "total" not in words and (is_quantity or words & _OF_ONE_CIRCUIT):
            says_total = words & {"installed", "existing", "lit"} and not words & _OF_ONE_CIRCUIT
            if says_total or any(_MULTIPLE.search(str(cell)[:100]) for cell in self._cells(rate.position)):
                text = f"{shown(rate.heading)} may include {shown(count.heading)} already"
                self.draft.problem(self.place, f'{text}; remove the count, or give one circuit\'s rate as "Rate".')
            self.draft.assume(f"The column {shown(rate.heading)} is multiplied by {shown(count.heading)}.")
            return columns
        if rate and not words & {"total", "installed", "existing"} and words & {"capacity", "bandwidth", "bw"}:
            text = f"{shown(rate.heading)} could be the total, or that of one of {shown(count.heading)}"
            self.draft.problem(self.place, f'{text}; call it "Total capacity" or "Rate".')
        elif not rate and is_quantity and with_key(columns, "module_capacity"):
            text = f"the column {shown(count.heading)} could count installed modules, or limit new ones"
            self.draft.problem(self.place, f"{text}; give installed, or call it max_modules.")
        return [column for column in columns if column.key != "quantity"]

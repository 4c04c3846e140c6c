"""The lines that read and guard the arguments. Each is written when something first needs it."""

from collections.abc import Callable, Iterable

from ..algebra.marks import SAMPLE, Deviation, Grouping, GroupMean, Indicator, Vector
from ..algebra.rings import Variable, size_variable
from ..designs.rule import Draw
from ..designs.rules.complete import PLAIN_SAMPLE
from ..evaluation.calls import Call
from ..evaluation.planner_graphs import Key
from .identifiers import Names
from .languages import Line, Python, assigned, statement


class Inputs:
    """Appends to `lines`. Each method returns the code for what it was asked."""

    def __init__(self, call: Call, names: Names, language: Python, keeps_sparse: bool) -> None:
        self.lines: list[Line] = []
        self._call = call
        self._signature = call.signature
        self._scheme = call.definition.scheme
        self._names = names
        self._language = language
        self._defined: set[str] = set()
        self._n = language.none if "n" in names.unusable else "n"  # As stated, until it is known.
        self._read_arrays(keeps_sparse)

    def _define(self, name: str, code: Callable[[], str], meaning: str = "") -> str:
        if name not in self._defined:
            self._defined.add(name)
            self.lines.append(assigned(name, code(), meaning))
        return name

    def require(self, condition: str, message: str) -> None:
        """Refuse data that do not meet a condition."""
        self.lines.append(statement(f"require_that({condition}, {self._language.string(message)})"))

    # What is always read.

    def _read_arrays(self, keeps_sparse: bool) -> None:
        call, names, language = self._call, self._names, self._language
        for name, variable in names.unusable.items():
            read = language.item if name in self._signature.needed else language.optional_item
            self.lines.append(assigned(variable, read("named", name)))
        assignments = {draw: self._raw_assignment(draw) for draw in self._signature.assigned}
        arrays = [x for x in ("X", *self._signature.arrays) if x in self._signature.needed]
        if language.is_exact and len(arrays) + len(assignments) > 1:
            every = [*(names.of_user(x) if x != "X" else x for x in arrays), *assignments.values()]
            self.lines.append(statement(f"check_indexes({', '.join(every)})"))

        for grouping in self._scheme.groupings:
            targets = names.of_user(grouping), self._labels(grouping)
            self._read(targets, "groups", grouping)
        for draw, variable in assignments.items():
            count = language.infinity if draw.rule.counts else str(draw.arms)
            self._read((variable,), "arms", "assignment", count)
        if "X" in arrays:
            self._read(("X",), "numbers", "X", "axes=2" if language.is_exact else "axes = 2")
        for name, seen in call.equation.seen.items():
            variable = names.of_user(name)
            if seen:
                self.lines.append(
                    assigned(variable, f"where_seen({variable}, {self.product(seen)})")
                )
            self._read((variable,), "numbers", name)
        for name, _, _ in self._signature.matrices:
            options = ["keep_sparse=True"] * keeps_sparse
            self._read((names.of_user(name),), "square", name, *options)
        if "n" not in self._defined and self._needs_units:
            self._count_units()
        for name in self._signature.symbols:
            self.lines.append(assigned(names.of_user(name), f"number({names.of_user(name)})"))
        if "X" in arrays:
            blocks = self._scheme.centres_x_in
            centre = language.closure("x", f"centred_in(x, {blocks})") if blocks else "centred"
            self.lines += [
                assigned("X", f"whitened(X, {centre})"),
                assigned("p", language.columns("X")),
            ]
        self._check_declarations("X" in arrays)

    @property
    def _needs_units(self) -> bool:
        signature = self._signature
        return (
            signature.needs_units
            or self._call.definition.per_unit
            or any(map(signature.needs_sizes, signature.draws))
            or bool(self._call.definition.conditions)
        )

    def _raw_assignment(self, draw: Draw) -> str:
        variable = self._assignment(draw)
        is_alone = len(self._signature.assigned) == 1
        self.lines.append(assigned(variable, self._language.assignment_of(draw.name, is_alone)))
        return variable

    def _assignment(self, draw: Draw) -> str:
        return self._names.own(
            "arm" if draw.name == SAMPLE else f"arm_{self._names.of_user(draw.name)}"
        )

    def _labels(self, grouping: str) -> str:
        return self._names.own(f"{self._names.of_user(grouping)}_labels")

    def _read(self, targets: tuple[str, ...], helper: str, name: str, *options: str) -> None:
        """The first array sets n, and is checked against any n that was stated."""
        arguments = [targets[0], self._language.string(name), self._n, *options]
        self.lines.append(
            Line(targets, f"{helper}({', '.join(arguments)})", unpacks=len(targets) > 1)
        )
        self._n = self._define("n", lambda: self._language.rows(targets[0], helper == "square"))

    def _count_units(self) -> None:
        arrays = ["X", *map(self._names.of_user, self._signature.arrays)]
        first = next((x for x in self._signature.draws if not x.rule.counts), PLAIN_SAMPLE)
        self._define(
            "n", lambda: f"count_units({self._n}, {self._stated(first)}, {', '.join(arrays)})"
        )

    def _check_declarations(self, has_covariates: bool) -> None:
        call, language, of_user = self._call, self._language, self._names.of_user
        for inner, outer in self._scheme.nestings:
            self.codes(inner, outer)
        for draw in self._signature.assigned:
            if draw.of:
                self._by_group(self._assignment(draw), draw.of, "the assignment")
        for name, symmetric, hollow in self._signature.matrices:
            for word in ["symmetric"] * symmetric + ["hollow"] * hollow:
                self.require(
                    f"is_{word}({of_user(name)})", f"{name} was declared {word}, but is not"
                )
        for name in (x for x in call.residuals if x in call.equation.seen):
            blocks = self._scheme.centres_x_in
            vector = of_user(name)
            totals = language.totals(vector, blocks) if blocks else language.total(vector)
            covariates = "X" if has_covariates else f"0 * {vector}"
            message = f"{name} was declared a residual, but is not orthogonal to 1 and X"
            self.require(f"is_residual({vector}, {covariates}, {totals})", message)
        for name in (x for x in call.definition.chance_vectors if x in call.equation.seen):
            self.require(f"is_chance({of_user(name)})", "the probability must be between 0 and 1")

    # Groups and indicators.

    def codes(self, inner: str | None, outer: str) -> str:
        """The number of the group in which each unit lies, or each smaller group."""
        of_units = self._names.of_user(outer)
        return self._by_group(of_units, inner, outer) if inner else of_units

    def _by_group(self, variable: str, grouping: str | None, what: str) -> str:
        """What the units of each group share."""
        if not grouping:
            return variable
        codes = self._names.of_user(grouping)
        name = self._names.own(f"{variable}_of_{codes}")
        return self._define(
            name, lambda: f"shared({variable}, {codes}, {self._language.string(what)})"
        )

    def _indicator(self, mark: Indicator, level: str | None) -> str:
        draw = self._scheme[mark.draw]
        arm = self._assignment(draw)
        if level and level != draw.of:  # Which lies within the groups that are drawn.
            return self._by_group(self._indicator(mark, None), level, "the assignment")
        arm = self._by_group(arm, level, "the assignment")
        if mark.counts:
            return arm
        letter = SAMPLE if mark.draw == SAMPLE else self._names.of_user(mark.draw)
        name = self._names.own(f"{letter}{mark.arm}{'' if level == draw.of else '_of_units'}", mark)
        return self._define(name, lambda: f"1.0 * ({arm} == {mark.arm})")

    def product(self, indicators: Iterable[Indicator], level: str | None = None) -> str:
        """The product of some indicators, at each unit or group."""
        return " * ".join(self._indicator(mark, level) for mark in sorted(indicators))

    def array(self, key: Key) -> str:
        """The array of any mark but a local factor."""
        level, mark = key
        names, language = self._names, self._language
        match mark:
            case Vector(name):
                return names.of_user(name)
            case Indicator():
                return self._indicator(mark, level or None)
            case Grouping(name):
                each = names.own(f"each_{names.of_user(name)}")
                return self._define(
                    each, lambda: language.ones(self.size(Variable("count", name).code))
                )
            case GroupMean(name):
                means = names.own(f"{names.of_user(name)}_means")
                return self._define(means, lambda: f"means_in({self._where_seen(name, level)})")
            case Deviation(name):
                return self._define(
                    names.own(f"{names.of_user(name)}_centred"), lambda: self._centred(name)
                )
        raise AssertionError(f"{mark} has no array of its own")

    def _where_seen(self, name: str, grouping: str | None, codes: str = "") -> str:
        codes = self._names.of_user(grouping) if grouping else codes
        arguments = [self._names.of_user(name), codes, self.product(self._call.centred[name])]
        return ", ".join(filter(None, arguments))

    def _centred(self, name: str) -> str:
        grouping = self._scheme.centres_vectors_in
        if not (grouping or self._call.centred[name]):
            return f"centred({self._names.of_user(name)})"
        return f"centred_in({self._where_seen(name, grouping, self._language.one_group)})"

    # The variables of coefficients and of local factors.

    def variable(self, code: str, grouping: str | None = None) -> str:
        """Its value for the population, or its array over the groups of a grouping."""
        name = self._names.of_variable(code)
        kind, label = Variable.of(code) if "_" in code else ("size", code)
        match kind:
            case "size" | "count" if code != "p":
                return self.size(code, grouping)
            case "mean":
                return self._define(name, lambda: f"exact_mean({self._where_seen(label, None)})")
            case "leverage":
                return self._define(name, lambda: "leverages(X)")
            case "probability":
                return self._by_group(name, grouping, label)
        return name

    def size(self, code: str, grouping: str | None = None) -> str:
        """A number of units, of groups or of things drawn: in all, or in each group."""
        name = self._names.of_variable(code, grouping)
        language = self._language
        if code == "n":
            return (
                self._define(name, lambda: language.counts(self.codes(None, grouping)))
                if grouping
                else name
            )
        kind, label = Variable.of(code) if code != "m" else ("size", "1")
        if kind == "count":
            if grouping:
                return self._define(name, lambda: language.counts(self.codes(label, grouping)))
            return self._define(name, lambda: language.rows(self._labels(label)))
        draw = self._scheme[Variable.of(code).draw]
        self._read_sizes(draw)
        if grouping == draw.within:
            return name
        own = self._names.of_variable(code, draw.within)
        if grouping:
            return self._define(
                name, lambda: language.totals(own, self.codes(draw.within, grouping))
            )
        return self._define(name, lambda: language.whole_total(self.known(own, code)))

    def known(self, sizes: str, code: str) -> str:
        """Guard sizes that the assignment may not show."""
        if not (code == "m" or code.startswith("size")):
            return sizes
        draw = self._scheme[SAMPLE if code == "m" else Variable.of(code).draw]
        return f"known({sizes})" if self._may_be_undrawn(draw) else sizes

    def _may_be_undrawn(self, draw: Draw) -> bool:
        return self._signature.counts_sizes(draw) and self._signature.undrawn_without(draw)

    def _stated(self, draw: Draw) -> str:
        return "m" if draw.name == SAMPLE else self._names.of_user(draw.name)

    def _read_sizes(self, draw: Draw) -> None:
        codes = [size_variable(draw.name, arm).code for arm in range(1, draw.arms)]
        targets = tuple(self._names.of_variable(code, draw.within) for code in codes)
        if targets[0] in self._defined:
            return
        self._defined.update(targets)
        language = self._language
        stated = self._stated(draw)
        if not self._signature.counts_sizes(draw):
            self.lines.append(Line(targets, self._as_stated(draw), unpacks=True))
            return
        counted = language.sequence(self._counted(draw, arm) for arm in range(1, draw.arms))
        if self._may_be_undrawn(draw):
            counted = f"with_undrawn({counted}, {stated}, {self._labels(str(draw.within))})"
            self.lines.append(Line(targets, counted, unpacks=True))
            return
        sizes = self._names.numbered("sizes")
        self.lines.append(assigned(sizes, counted))
        agrees = language.absent_or_equal(stated, self._as_stated(draw), sizes)
        self.require(agrees, f"{draw.argument} is not what the assignment shows")
        self.lines.append(Line(targets, sizes, unpacks=True))

    def _counted(self, draw: Draw, arm: int) -> str:
        drawn = self._indicator(Indicator(draw.name, arm=arm, counts=draw.rule.counts), draw.of)
        if draw.within:
            return self._language.totals(drawn, self.codes(draw.of, draw.within))
        return self._language.whole_total(drawn)

    def _as_stated(self, draw: Draw) -> str:
        signature = self._signature
        filled = signature.filled_in_groups(draw) if draw.within else signature.filled(draw)
        least = self._language.numbers(int(arm in filled) for arm in range(draw.arms))
        things = self.size(Variable("count", draw.of).code if draw.of else "n", draw.within)
        read = "draw_count" if draw.rule.counts else "arm_sizes"
        if draw.within:
            labels = self._labels(draw.within)
            return f"by_label({read}, {self._stated(draw)}, {labels}, {things}, {least})"
        return f"{read}({self._stated(draw)}, {things}, {least})"

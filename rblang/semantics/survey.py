"""Goes over all the declarations of a model: to check them, to find its system, and to gather its dependencies."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from rblang.diagnostics import Diagnostic, ModelError, error
from rblang.ir.dependencies import CommonCause
from rblang.ir.distributions import Lifetime
from rblang.ir.items import Component, Item, Spare, Standby, walk
from rblang.semantics import coerce
from rblang.semantics.arguments import listing
from rblang.semantics.chains import chain_of
from rblang.semantics.dependencies import build_restriction, build_trigger
from rblang.semantics.scopes import Declared, Scope
from rblang.semantics.values import Array, Namespace, Value
from rblang.semantics.world import Exhausted, World
from rblang.syntax import tree

_MOST_ERRORS = 50
_NESTING = tree.Instance | tree.Import


@dataclass
class Survey:
    """Defines the declarations that `wanted` picks, in a scope and in the instances and imports below it."""

    world: World
    wanted: Callable[[Declared, bool], bool]
    values: list[tuple[Declared, Value]] = field(default_factory=list)
    scopes: dict[Scope, bool] = field(default_factory=dict)
    errors: dict[Diagnostic, None] = field(default_factory=dict)

    def attempt(self, work: Callable[[], Any]) -> Any:
        """The work's result, or None with its errors noted."""
        try:
            return self.world.run(work)
        except Exhausted:
            raise
        except ModelError as fault:
            self.errors.update(dict.fromkeys(fault.diagnostics))
            if len(self.errors) >= _MOST_ERRORS:
                raise Exhausted(self.errors) from None
            return None

    def visit(self, scope: Scope, imported: bool = False) -> Survey:
        if scope not in self.scopes:
            self.scopes[scope] = imported
            for declared in scope.bindings.values():
                if isinstance(declared, Declared) and (
                    isinstance(declared.statement, _NESTING) or self.wanted(declared, imported)
                ):
                    self._define(declared, imported)
        return self

    def _define(self, declared: Declared, imported: bool) -> bool:
        value = self.attempt(partial(self.world.value_of, declared))
        if value is None:
            return False
        if declared.is_array and declared.role is None:
            self._define_elements(declared, value, imported)
            return True
        self.values.append((declared, value))
        if isinstance(value, Namespace) and value.declared is declared:
            self.visit(value.scope, imported or value.kind == "import")
            if value.kind == "chain":
                self.attempt(partial(chain_of, self.world, declared))
                if isinstance(criterion := value.scope.system, Declared):
                    self._define(criterion, imported)
        return True

    def _define_elements(self, declared: Declared, array: Array, imported: bool) -> None:
        errors, before = len(self.errors), self.world.item_count
        for position in range(array.size):
            if not self._define(declared.element(position), imported) or len(self.errors) > errors:
                return
            if position == 0 and declared.target and declared.target.size:
                # The elements are alike, so the first tells at once whether all will fit.
                self.world.check_room((self.world.item_count - before) * (array.size - 1), declared.target.span)

    def statements(self, *kinds: type) -> Iterator[tuple[Any, Scope]]:
        return ((line, scope) for scope in list(self.scopes) for line in scope.body if isinstance(line, kinds))

    def items(self) -> list[Item]:
        return [v for declared, v in self.values if isinstance(v, Item) and self.world.origins.get(v) is declared]

    def finish(self) -> Survey:
        if self.errors:
            raise ModelError(self.errors)
        return self


def _declares_item(declared: Declared, imported: bool) -> bool:
    statement = declared.statement
    if isinstance(statement, tree.Section):
        return statement.keyword in ("network", "standby", "loadshare", "markov")
    return isinstance(statement, tree.Component | tree.Structure)


def only_unused_item(world: World, scope: Scope) -> Item:
    """The system of a file that names none."""
    survey = Survey(world, _declares_item).visit(scope).finish()
    own = [item for item in survey.items() if not survey.scopes[_home(world.origins[item], survey)]]
    used = {child for item in walk(*own) for child in item.children}
    used.update(i.life.item for i in own if isinstance(i, Component) and isinstance(i.life, Lifetime))
    for trigger, home in survey.statements(tree.Trigger):
        causes = set(walk(build_trigger(world, trigger, home, coerce.Checks()).cause))
        used.update(causes if any(item not in used and item not in causes for item in own) else ())
    roots = [item for item in own if item not in used]
    if len(roots) == 1:
        return roots[0]
    if not roots:
        raise error("no-system", "the model has no item to be its system", hint="declare a component or a block")
    shown = listing([root.name for root in roots[:6]]) + (f", of {len(roots)} in all" if len(roots) > 6 else "")
    hint = f"add a line `system {roots[-1].name}`, or name the item that you mean"
    raise error("no-system", f"the model does not say which item is its system: no other uses {shown}", hint=hint)


def _home(declared: Declared, survey: Survey) -> Scope:
    return next(scope for scope in declared.scope.outward() if scope in survey.scopes)


def gather_dependencies(world: World, scope: Scope) -> None:
    """Fills in a world's dependencies, defining no more of the model than can hold one."""
    features, found = world.shared.program.features, world.dependencies
    maintained = bool(features & {"crew", "stock"})
    if not maintained and not features & {"dependency", "spare", "standby"}:
        return

    def wanted(declared: Declared, imported: bool) -> bool:
        match declared.statement:
            case tree.Component():
                return maintained
            case tree.Structure():
                return "spare" in features
            case tree.Section(keyword="standby") | tree.CommonCause():
                return True
        return False

    survey, checks = Survey(world, wanted).visit(scope), coerce.Checks()
    triggers = [
        survey.attempt(partial(build_trigger, world, *line, checks)) for line in survey.statements(tree.Trigger)
    ]
    rules = [survey.attempt(partial(build_restriction, world, *line)) for line in survey.statements(tree.Restriction)]
    items = survey.finish().items()
    found.triggers, found.restrictions = triggers, rules
    found.common_causes = [value for d, value in survey.values if isinstance(value, CommonCause)]
    found.claimants = [item for item in walk(*items) if isinstance(item, Spare | Standby)]
    found.maintained = [item for item in items if isinstance(item, Component) and (item.crew or item.stock)]
    found.conditions += checks.kept
    _check_groups(found.common_causes)


def _check_groups(groups: list[CommonCause]) -> None:
    first: dict[Item, CommonCause] = {}
    for group in groups:
        for member in group.components:
            if first.setdefault(member, group) is not group:
                message = f"`{member.name}` is in two common-cause groups, `{first[member].name}` and `{group.name}`"
                raise error("conflict", message, group.span, "model the second cause as an event with a `trigger`")

"""The two parts of the loop: stages, which do the work, and observers, which sum it up."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, ClassVar, NamedTuple

from passsim.core.columns import Columns
from passsim.core.state import Stateful
from passsim.core.summary import Summary
from passsim.core.types import FloatArray, IntArray
from passsim.link.block import Block, Serving
from passsim.link.served import ServedLinks
from passsim.system.world import World

Log = Callable[[str, Columns], None]
"""Takes a table's name and some rows of it."""
Prepared = dict[str, Any]
"""What the stages have worked out of a block before its turn, by name. Any of it may be missing."""
SERVED = "served"
"""Among that, the `ServedLinks`, if no earlier block can change them."""


class BlockResults:
    """What the stages have made of a block so far. Each reads it, and adds its own part."""

    def __init__(
        self, world: World, block: Block, observers: Sequence["Observer"], log: Log | None
    ) -> None:
        self.block, self._observers, self._log = block, observers, log
        self.served = ServedLinks(block, Serving.of_nobody(block), world.payloads, world.budget)
        self.airtime: FloatArray | None = None  # [step, user]: the share without interruption
        self.prepared: Prepared = {}
        self._held: list[tuple[str, Callable[[], Columns]]] | None = None

    def emit(self, table: str, rows: Columns) -> None:
        """Show rows to the observers of their table, and log them."""
        self.observe(table, rows)
        self.log(table, lambda: rows)

    def observe(self, table: str, rows: Columns) -> None:
        """Show rows to the observers of their table."""
        for observer in self._observers:
            if observer.table == table:
                observer.add(rows, self)

    def log(self, table: str, make_rows: Callable[[], Columns]) -> None:
        """Rows that observers do not see. They are not made in a run that keeps only a summary."""
        if self._held is not None:
            self._held.append((table, make_rows))
        elif self._log:
            self._log(table, make_rows())

    def hold_log(self, holds: bool) -> None:
        """While it is held, rows are neither made nor logged. They follow once it is not."""
        waiting, self._held = self._held or [], [] if holds else None
        for table, make_rows in waiting:
            self.log(table, make_rows)


class Mending(NamedTuple):
    """What a later part of a run could not log of a table, for lack of the part before it."""

    table: str
    before: Columns  # rows that come before its own
    places: IntArray  # ascending, among its own rows
    values: Columns  # what some columns should hold there


class Observer(Stateful):
    """Sums up a table's rows as they go by. It changes nothing in the run."""

    table: ClassVar[str]
    remembers_first_step = False
    """Whether each part of a split run must show it the run's first step."""

    def add(self, rows: Columns, results: BlockResults) -> None:
        """The next rows, and the block that they come from."""
        raise NotImplementedError

    def summary(self) -> Summary:
        """Its part of the run's summary, by section, for the steps so far."""
        return {}

    def each_user(self) -> Summary:
        """Nested arrays over the users, for the summary's `users`."""
        return {}

    def closing_rows(self) -> Iterable[tuple[str, Columns]]:
        """Rows that are known only at the end. They are kept even in a summary-only run."""
        return ()

    def warnings(self) -> Iterable[str]:
        """What it has found that may mislead, asked at the end."""
        return ()

    def skip_to(self, step: int) -> None:
        """Begin a part of a split run, without the steps before. `merge` makes up for them."""

    def mendings(self) -> Iterable[Mending]:
        """What the last `merge` has found."""
        return ()


class Stage(Stateful):
    """One part of the work on each block, set up by one section of the scenario."""

    section: ClassVar[str]
    """The field of `Scenario` that holds its settings."""
    carried: ClassVar[tuple[str, ...]] = ("observers",)

    def __init__(self, world: World, settings: Any, earlier: Sequence["Stage"]) -> None:
        """`earlier` are the stages that take each block before this one."""
        self.world = world
        self.observers: list[Observer] = []
        self.block_steps = world.clock.steps  # the most that it takes at once
        # A part of a split run starts at a multiple of `split_steps`. It reaches the stage's state
        # by running the `warm_up_steps` before; with None, only the part before it can tell it.
        self.split_steps = 1
        self.warm_up_steps: int | None = 0
        self.prepares = False  # whether `prepare` gains anything even if no other stage's does

    @classmethod
    def applies(cls, world: World, settings: Any) -> bool:
        return settings is not None

    def prepare(self, block: Block, prepared: Prepared) -> None:
        """Do some of `step`'s work early, on another thread, while earlier blocks are stepped.

        So it may neither read nor change the stage's state.
        """

    def step(self, block: Block, results: BlockResults) -> None:
        """Where blocks are cut must not change a row."""
        raise NotImplementedError

    def associate(self, block: Block, results: BlockResults) -> None:
        """As `step`, but it may leave out whatever its carried state does not need."""
        self.step(block, results)

    def skip_to(self, step: int) -> None:
        """Begin the warm-up here."""

    def expected_rows(self) -> dict[str, float]:
        """About how many rows the whole run will log, by table."""
        return {}

    def expected_bytes(self) -> float:
        """About how much memory it takes while it steps, beyond what a block's rows do."""
        return 0.0

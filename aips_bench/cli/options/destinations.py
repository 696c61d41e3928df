"""The files that `evaluate` can write, for a suite and for a history alike."""

from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from aips_bench.cli import output
from aips_bench.cli.options.export import write_exports

if TYPE_CHECKING:
    from aips_bench.backtest.results import Rule


class Destinations(NamedTuple):
    json_file: str | None
    csv_file: str | None
    export_python: str | None
    export_xlsx: str | None

    @property
    def exports(self) -> bool:
        return self.export_python is not None or self.export_xlsx is not None

    def deliver(
        self,
        report: Callable[[], str],
        document: Callable[[], Mapping[str, Any]],
        rows: Callable[[], Iterable[Mapping[str, Any]]],
        rules: "Callable[[], Iterable[Rule]]",
    ) -> None:
        """Makes only what is asked for."""
        files = [
            (self.json_file, lambda: output.as_json(document())),
            (self.csv_file, lambda: output.as_csv(list(rows()))),
        ]
        output.deliver(report, files)
        if self.exports:
            from aips_bench.export.rules import TunedRule

            tuned = [TunedRule(*rule) for rule in rules()]
            write_exports(tuned, self.export_python, self.export_xlsx)

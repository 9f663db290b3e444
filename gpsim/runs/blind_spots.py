"""What a design cannot show, in the user's names and units, and the few runs that would show it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np

from gpsim.core.numerics.arrays import Array
from gpsim.errors import DesignWarning, issue, listed
from gpsim.runs.columns import Input, described, settings_frame
from gpsim.runs.gaps import Alias, Curvature, Gap, Interaction, find_gaps
from gpsim.runs.ranges import Range
from gpsim.runs.rounding import to_digits

_MOST_PLANNED, _MOST_NAMED = 12, 4  # Settings in a warning's plan, and in its text.
_MOST_FILLED = 50  # Gaps that one planned setting is chosen for.


@dataclass(frozen=True, eq=False)
class BlindSpots:
    """The gaps of the `sites` (n, inputs), among the inputs at the positions `free`."""

    inputs: tuple[Input, ...]
    ranges: list[Range]
    sites: Array
    free: list[int]

    @cached_property
    def gaps(self) -> list[Gap]:
        return list(self._gaps_of(self.sites))

    def warn_at(self, settings: Array) -> None:
        """Warn if the answer at any of the settings (P, inputs) lies in a gap."""
        if not (held := self._held(settings)):
            return
        unchecked = settings[np.any(list(held.values()), axis=0)]
        own = np.unique(unchecked, axis=0)
        plan = own if len(own) <= _MOST_NAMED else self._plan
        where = f"{len(unchecked):,} of {len(settings):,} points"
        subject = f"The answer at {'this setting' if len(settings) == 1 else where} rests"
        examples = {gap: settings[[inside.argmax()]] for gap, inside in held.items()}
        issue(self._warning(subject, examples, plan, len(unchecked)))

    def over(
        self, subject: str = "Away from the sites, a fit rests", settings: Array | None = None
    ) -> DesignWarning | None:
        """The warning for an answer about a whole region, if that has any gap.

        The region is the one that `settings` sample, or else all that the sites span.
        """
        gaps = self.gaps if settings is None else self._held(settings)
        examples = {gap: self._filled([gap], self.sites) for gap in gaps}
        return self._warning(subject, examples, self._plan, 0) if gaps else None

    def _held(self, settings: Array) -> dict[Gap, Array]:
        """Each gap that holds any of the settings, and which of them it holds."""
        points = self._coordinates(settings) if self.gaps else settings
        return {gap: inside for gap in self.gaps if (inside := gap.holds(points)).any()}

    def _warning(
        self, subject: str, gaps: Mapping[Gap, Array], plan: Array, unchecked: int
    ) -> DesignWarning:
        table = settings_frame(self.inputs, plan)
        named = table.loc[:, np.ptp(self.sites, axis=0) > 0].head(_MOST_NAMED).to_dict("records")
        more = f"; and {len(plan) - len(named)} more" if len(plan) > len(named) else ""
        return DesignWarning(
            f"{subject} on what the design cannot show. {' '.join(self._causes(gaps))} "
            f"To check, run {'; '.join(map(described, named))}{more}.",
            plan=table,
            unchecked=unchecked,
        )

    def _causes(self, gaps: Mapping[Gap, Array]) -> list[str]:
        """A sentence for each kind of gap. Each gap comes with a setting (1, inputs) in it."""
        curved, paired, aliased = (
            [gap for gap in gaps if isinstance(gap, kind)]
            for kind in (Curvature, Interaction, Alias)
        )
        causes = []
        if curved:
            names = listed([self.inputs[gap.inputs[0]].name for gap in curved])
            causes.append(f"No run is near the middle of {names}, so any curvature is unseen.")
        if paired:
            first, others = paired[0], len(paired) - 1
            at = settings_frame(self.inputs, gaps[first]).iloc[:, list(first.inputs)]
            causes.append(
                f"No run is near {described(at.to_dict('records')[0])}, so how those inputs act "
                f"together is unseen{f', as for {others} more of the pairs' if others else ''}."
            )
        if aliased:
            names = listed([self.inputs[i].name for i in aliased[0].inputs])
            causes.append(
                f"Only half of the corners of {names} were run, so their interactions cannot be "
                "told from other effects."
            )
        return causes

    @cached_property
    def _plan(self) -> Array:
        """Settings that close the gaps, by the shorter of two greedy ways.

        To fill many gaps with each setting suits a one-at-a-time design, which gets corners. To
        fill one at a time suits a factorial, which becomes a central composite design.
        """
        return min(self._closing(Gap), self._closing(Curvature), key=len)

    def _closing(self, shared: type[Gap]) -> Array:
        """Each setting fills the first open gap, and as many as it can of the `shared` kind."""
        sites, gaps = self.sites, self.gaps
        while gaps and len(sites) < len(self.sites) + _MOST_PLANNED:
            others = [gap for gap in gaps[1:] if isinstance(gap, shared)]
            sites = np.vstack([sites, self._filled([gaps[0], *others], sites)])
            gaps = list(islice(self._gaps_of(sites), _MOST_FILLED))
        return sites[len(self.sites) :]

    def _filled(self, gaps: list[Gap], sites: Array) -> Array:
        """One setting (1, inputs) in the first gap, and in those of the others that agree with it.

        Inputs that no gap settles are as at the most central of the `sites`.
        """
        point, run = np.full(len(self.inputs), np.nan), self._coordinates(sites)
        for gap in gaps:
            taken = point[list(gap.inputs)]
            agree = (np.isnan(taken) | np.isclose(gap.fillers, taken)).all(axis=1)
            if agree.any():
                point[list(gap.inputs)] = gap.fillers[agree.argmax()]
        setting = sites[((run - 0.5) ** 2).sum(axis=1).argmin()].copy()
        for i in np.flatnonzero(~np.isnan(point)).tolist():
            options = np.r_[self.sites[:, i], self._between(i)]
            setting[i] = options[abs(self._coordinate(i, options) - point[i]).argmin()]
        return setting[None]

    def _gaps_of(self, sites: Array) -> Iterator[Gap]:
        between = [self._coordinate(i, self._between(i)) for i in self.free]
        return find_gaps(self._coordinates(sites), self.free, between)

    def _between(self, i: int) -> Array:
        """Round values that the input could take near the middle of its range."""
        if self.inputs[i].kind == "categorical":
            return np.empty(0)
        span = self.ranges[i]
        values = span.at(np.array([0.5, 0.45, 0.55]))
        if self.inputs[i].kind == "integer":
            return values.round()
        spare = np.log10(max(abs(values[0]) / (span.high - span.low), 1))
        return to_digits(values, 3 + int(np.ceil(spare)))

    def _coordinates(self, settings: Array) -> Array:
        columns = np.zeros(settings.shape)
        for i in self.free:
            columns[:, i] = self._coordinate(i, settings[:, i])
        return columns

    def _coordinate(self, i: int, values: Array) -> Array:
        if self.inputs[i].kind == "categorical":
            return values
        return self.ranges[i].share(values).clip(0, 1)

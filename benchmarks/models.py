"""Block diagrams of any size, as rbl text and as plain graphs that a peer can build too."""

from typing import NamedTuple


class Graph(NamedTuple):
    """Blocks with their failure rates per hour, and links between them, `start` and `end`."""

    rates: dict[str, float]
    links: list[tuple[str, str]]

    def text(self) -> str:
        links = "".join(f"    {source} -> {target}\n" for source, target in self.links)
        return f"{_components(self.rates)}network net {{\n{links}}}\nsystem net\n"


def unlike_rates(names: list[str]) -> dict[str, float]:
    return {name: round(1e-4 * (1 + index / len(names)), 12) for index, name in enumerate(names)}


def ladder(rungs: int = 33) -> Graph:
    """Two rails, and a rung that carries either way between each pair of sections: 3 * rungs + 2 blocks."""
    names, links = ["a0", "b0"], [("start", "a0"), ("start", "b0")]
    for i in range(1, rungs + 1):
        names += [f"r{i}", f"a{i}", f"b{i}"]
        for rail in "ab":
            links += [(f"{rail}{i - 1}", f"{rail}{i}"), (f"{rail}{i - 1}", f"r{i}"), (f"r{i}", f"{rail}{i}")]
    return Graph(unlike_rates(names), [*links, (f"a{rungs}", "end"), (f"b{rungs}", "end")])


def grid(side: int = 10) -> Graph:
    """Each block feeds the one to its right and the one below, from one corner to the other."""
    cells = [(row, column) for row in range(side) for column in range(side)]
    links = [(f"g{r}_{c}", f"g{r}_{c + 1}") for r, c in cells if c + 1 < side]
    links += [(f"g{r}_{c}", f"g{r + 1}_{c}") for r, c in cells if r + 1 < side]
    ends = [("start", "g0_0"), (f"g{side - 1}_{side - 1}", "end")]
    return Graph(unlike_rates([f"g{r}_{c}" for r, c in cells]), links + ends)


def voting_rates(size: int = 100) -> dict[str, float]:
    return unlike_rates([f"u{index}" for index in range(size)])


def voting(need: int = 50, size: int = 100) -> str:
    rates = voting_rates(size)
    return f"{_components(rates)}block vote = kofn({need}, {', '.join(rates)})\nsystem vote\n"


def _components(rates: dict[str, float]) -> str:
    return "".join(f"component {name} ~ exponential(rate = {rate!r})\n" for name, rate in rates.items())

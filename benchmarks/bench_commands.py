"""Each main command as a whole process, on a plant of 200 components and on one of 2,000; and quick refusals."""

import tempfile
from pathlib import Path

from harness import RBL, Row, main, process

TRAINS = 50
COMMANDS = [
    ["check"],
    ["fmt", "--check"],
    ["run"],
    ["equation"],
    ["compile", "--to", "c"],
    ["convert", "--to", "openpsa"],
    ["cutsets", "--at", "1000"],
    ["importance", "--at", "1000"],
    ["effects", "--at", "1000"],
    ["sweep", "life", "--over", "rate=1e-6..1e-4:1000"],
    ["eval", "life", "--method", "simulation", "--runs", "10000", "--workers", "1"],
    ["draw"],
    ["report"],
]
REFUSED = {
    "`10^10^10^10`": "query x = 10^10^10^10",
    "`component a[1e12]`": "component a[1e12]",
    "100,000 brackets": "let x = " + "(" * 100_000,
    "a template that instantiates itself": "template t() { instance a, b = t() }\ninstance x = t()",
    "functions that double 44 times": "let f0(x) = x\nquery q = f44(1)\n"
    + "".join(f"let f{i + 1}(x) = f{i}(x) + f{i}(x)\n" for i in range(44)),
    "an XML entity bomb": '<!DOCTYPE x [<!ENTITY a0 "a">'
    + "".join(f'<!ENTITY a{i + 1} "{f"&a{i};" * 10}">' for i in range(12))
    + "]><opsa-mef>&a12;</opsa-mef>",
}


def plant(trains):
    """Each train has two pumps and a valve, and shares a feed with its neighbour."""
    lines = ["param rate = 1e-5"]
    for i in range(trains):
        lines += [
            f"component feed{i}, valve{i} ~ exponential(rate = rate)",
            f"component pump{i}[2] ~ weibull(shape = 1.5, scale = {20000 + i})",
            f"block train{i} = series(parallel(feed{i}, feed{abs(i - 1)}), parallel(pump{i}), valve{i})",
        ]
    pairs = (f"parallel(train{i}, train{i + 1})" for i in range(0, trains, 2))
    return "\n".join([*lines, f"block plant = series({', '.join(pairs)})", "query life = reliability(plant, 1000)\n"])


def rows(options):
    with tempfile.TemporaryDirectory() as folder:
        small, large = Path(folder, "small.rbl"), Path(folder, "large.rbl")
        small.write_text(plant(TRAINS))
        large.write_text(plant(10 * TRAINS))
        for name, *arguments in COMMANDS:
            usual, tenfold = (process(RBL, name, path, *arguments) for path in (small, large))
            case = f"`rbl {name}`" + " by simulation" * ("simulation" in arguments) + ", 2,000 components"
            yield Row(f"{case}: {tenfold[1]:.0f} MB", tenfold[0], f"200 components: {usual[1]:.0f} MB,", usual[0])
        for case, text in REFUSED.items():
            (path := Path(folder, "bad.xml" if "XML" in case else "bad.rbl")).write_text(text)
            seconds, megabytes, _ = process(RBL, "run", path, status=2)
            yield Row(f"Refusing {case}: {megabytes:.0f} MB", seconds, target=5)


if __name__ == "__main__":
    main(rows)

"""Runs `rbl fit` on rows or on text."""

from tests.support import rbl


def csv_text(header, rows):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n"


def run(folder, kind, content, *options):
    path = folder / "data.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return rbl("fit", kind, path, *options)


def fitted(folder, kind, content, *options):
    done = run(folder, kind, content, *options, "--json")
    assert done.status == 0, done.out
    return done.json


def estimates(found, family=None):
    return {row["parameter"]: row for row in found["rows"] if family in (None, row["distribution"])}

"""Short ways to write Open-PSA, and SCRAM as a peer."""

import shutil
import subprocess
from xml.etree import ElementTree

import pytest

TIME = "<system-mission-time/>"
needs_scram = pytest.mark.skipif(not shutil.which("scram"), reason="SCRAM is not installed")


def tag(name, /, *children, **attributes):
    """A number among the children becomes a float."""
    inner = "".join(child if isinstance(child, str) else f'<float value="{child!r}"/>' for child in children)
    return f"<{name}" + "".join(f' {key}="{value}"' for key, value in attributes.items()) + f">{inner}</{name}>"


def refs(names):
    return [f'<event name="{name}"/>' for name in names.split()]


def basic(name, *content, **attributes):
    return tag("define-basic-event", *content, name=name, **attributes)


def gate(name, *content, **attributes):
    return tag("define-gate", *content, name=name, **attributes)


def parameter(name, content, **attributes):
    return tag("define-parameter", content, name=name, **attributes)


def use(name):
    return tag("parameter", name=name)


def model(*definitions):
    return (
        '<?xml version="1.0"?>\n<opsa-mef>\n'
        + tag("define-fault-tree", "\n".join(definitions), name="ft")
        + "\n</opsa-mef>\n"
    )


def one_event(expression, *others):
    return model(gate("top", *refs("a")), basic("a", expression), *others)


def scram(path, hours):
    """The probability of the only top event, to six digits."""
    command = ["scram", "--bdd", "--probability", "true", "--ccf", "true", "--mission-time", str(hours), str(path)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60, check=False)
    assert done.returncode == 0, done.stderr
    (found,) = ElementTree.fromstring(done.stdout).iter("sum-of-products")
    return float(found.attrib["probability"])

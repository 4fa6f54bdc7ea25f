"""The measurements behind docs/reference/validation.md.

Each method has a module of its name, with `findings()`, which computes them, and `NOT_REPRODUCED`. The simulators and
the readers of reference files are the tests' own, from tests/helpers/.
"""

import sys

from pages import METHODS, ROOT

SHARED = ROOT.parent / "shared"
SECTIONS = (*METHODS, "overdiagnosis")

sys.path.append(str(ROOT / "tests" / "helpers"))

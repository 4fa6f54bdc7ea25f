"""Regenerates docs/reference/validation.md: each method against NCI, R, published figures, formulas and simulations.

Run with `python run.py tool python benchmarks/validation.py`. It reads the reference files in ../shared.
"""

import argparse
import sys
import time
from importlib import import_module

import pages
from accuracy import SECTIONS, SHARED, page
from threadpoolctl import threadpool_limits


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=SECTIONS, help="print these sections, and leave the page as it is")
    only = parser.parse_args().only
    if lacking := [name for name in ("reference", "published", "files") if not (SHARED / name).is_dir()]:
        sys.exit(
            f"The validation needs R's results, published tables and providers' files in {SHARED}, which has no folder "
            f"{', '.join(lacking)}. They do not come with LexisDB. The page is left as it is."
        )
    found = {}
    for name in only or SECTIONS:
        start = time.perf_counter()
        with threadpool_limits(1, "blas"):
            found[name] = list(import_module(f"accuracy.{name}").findings())
        print(f"{name}: {time.perf_counter() - start:.0f} s", file=sys.stderr)
    if only:
        print(pages.document(page.section(name, findings) for name, findings in found.items()))
    else:
        pages.write("reference/validation.md", page.whole(found))


if __name__ == "__main__":
    main()

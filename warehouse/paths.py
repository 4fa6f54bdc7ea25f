"""Which files a source's path stands for. A refresh asks before it has imported any reader."""

import glob
import os
import re
from pathlib import Path

# Files beside a CI5plus table that name its sites.
SITE_LISTS = ("cancer_summary.csv", "cancer_dict.csv")
# The lists that come with the detailed files of a CI5 volume, each of which is named by its registry's number.
VOLUME_SITES = ("cancer.txt", "cancer_detailed.txt")
VOLUME_REGISTRIES = ("registry.txt", "registry_detailed.txt")


def tidy(pattern: str) -> str:
    return os.path.expanduser(pattern.strip().replace("\\", "/"))  # noqa: PTH111


def matching(root: Path, pattern: str) -> list[str]:
    """List the files that a path or pattern names, in order of name, with 9 before 10."""
    pattern = tidy(pattern)
    names = [pattern] if (root / pattern).is_file() else glob.glob(pattern, root_dir=root, recursive=True)  # noqa: PTH207
    # Spreadsheets leave ~$ files beside those that are open.
    names = [Path(n).as_posix() for n in names if (root / n).is_file() and not Path(n).name.startswith("~$")]
    return sorted(names, key=lambda name: (re.sub(r"\d+", lambda n: n[0].zfill(20), name.casefold()), name))


def companions(path: Path) -> list[Path]:
    """List the files beside an input that a reader may consult."""
    names = (*SITE_LISTS, *VOLUME_SITES, *VOLUME_REGISTRIES) if path.name[:1].isdigit() else SITE_LISTS
    found = [listed for name in names if (listed := path.with_name(name)).is_file()]
    if any(name.lower().endswith(".dic") for name in os.listdir(path.parent)):  # noqa: PTH208
        from lexisdb.warehouse.readers.formats import seerstat

        found += seerstat.pair(path) or ()
    return [each for each in found if each != path]

"""Running a benchmark's peer in R."""

import shutil
import subprocess
import tempfile
from pathlib import Path

import pandas as pd


def run_r(script: str, *arguments: pd.DataFrame | int) -> list[str] | str:
    """The lines that the script prints, or why R could not run. A data frame reaches it as the path of a CSV file."""
    if shutil.which("Rscript") is None:
        return "R is not installed"
    with tempfile.TemporaryDirectory() as folder:
        command = ["Rscript", str(Path(folder, "peer.R"))]
        Path(command[1]).write_text(script, encoding="utf-8")
        for number, argument in enumerate(arguments):
            command.append(str(argument if isinstance(argument, int) else Path(folder, f"{number}.csv")))
            if not isinstance(argument, int):
                argument.to_csv(command[-1], index=False)
        run = subprocess.run(command, capture_output=True, text=True, check=False)
    return f"R stopped ({' '.join(run.stderr.split())})" if run.returncode else run.stdout.splitlines()

"""Draws docs/images/demo.svg, the README's picture, from two panels of the demo's own figures.

python run.py demo
python run.py tool python docs/scripts/readme_picture.py lexisdb-demo
"""

import sys
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import lexisdb
from lexisdb.presentation.parts import Plot
from lexisdb.report.files import SYNTHETIC, Picture, pictures
from lexisdb.report.release import Release

# The first panel of each of these analyses is drawn, under this title.
TITLES = {"incidence_trend": "Standardised incidence", "net_survival": "Survival"}
CAPTION = "The percentages are changes a year, and * marks those whose 95% limits exclude zero."


def main(demo: str) -> None:
    with closing(lexisdb.connect(demo).con) as connection:
        release = Release(connection)
        panels = [
            replace(pictures(release, [name], {}, each=False)[0][0].plot.panels[0], title=title, height=2.3)
            for name, title in TITLES.items()
        ]
        picture = Picture("demo", "Prostate cancer in the demo registry", "", Plot(CAPTION, panels), [SYNTHETIC])
        for name, image in picture.images(["svg"]):
            (Path(__file__).resolve().parents[1] / "images" / name).write_bytes(image)


if __name__ == "__main__":
    main(sys.argv[1])
